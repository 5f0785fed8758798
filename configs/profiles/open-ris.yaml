# The open 256-element RIS of TH Köln (github.com/mheinri/OpenSourceRIS). From its README; not tried on one.
# Use with elements: [16, 16], shifter: {bits: 1} and 115200 baud. It counts its elements row by row,
# so give `wiring` to match the way that it is mounted.
identify: "?SerialNo"
set_all: "!0x{codes}"
get_all: "?Pattern"
reply_prefix: "#0X"
ok: "#OK"
packing: {bits: 1, as: hex}
first_index: 1
