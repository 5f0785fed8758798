# The Arduino bridge to 16 pSemi PE44820 shifters of github.com/kobeprior99/Gui_Controlled_Phased_Array.
# From its source; not tried on one. Use with 16 elements, shifter: {bits: 8} and 115200 baud.
# It has no framing and never replies: one lost byte shifts every later code, until it is reset.
terminator: ""
set_all: "{codes}"
packing: {bits: 8, as: bytes}
