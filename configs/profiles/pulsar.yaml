# One "Pulsar" 8-bit shifter, as a lab's QCoDeS driver speaks to it: a raw byte, and the same byte back.
# Not tried on one. Use with elements: [1, 1], shifter: {bits: 8} and 9600 baud.
terminator: ""
set_all: "{codes}"
packing: {bits: 8, as: bytes}
echo: true
