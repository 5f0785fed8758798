# A real bench. Change each value to your own, then:
#   wsms-hil check THIS_FILE            opens every device, and says what is wrong
#   wsms-hil run THIS_FILE              calibrates, sets the beams and measures the link
#   wsms-hil run --simulate THIS_FILE   rehearses that with no hardware
# Axes: x across the table, y from the transmitter to the receiver, z up. Grids are [along x, along z].
name: My lab
frequency: 300 GHz

link:
  distance: 2 m
  height: 0.55 m            # of each array's centre; or tx_height and rx_height
  ground: metal             # concrete, glass, wood, plasterboard, a magnitude such as 0.45, or none
  polarization: vertical
  paths: geometry           # scan finds the paths' directions by measurement
  power: 10 dBm             # the data link's, for rates; never sent to an instrument
  noise: -76.2 dBm

tx:
  subarrays: [2, 2]
  spacing: 31.6 mm          # centre to centre; or [along x, along z]
  elements: [4, 4]          # half a wavelength apart, unless pitch is given
  chains: 2                 # in each subarray; one for each path to be used
  shifter: {bits: 4, direction: lag}    # lag: a higher code delays more. Or {table: states.csv}
  routing: boards           # the boards' enables choose the chain. Or manual, a switch or a stage
  boards:
    driver: native          # the reference firmware's protocol
    # One for each subarray: up z first, then along x. COM7 on Windows.
    ports: [/dev/ttyUSB0, /dev/ttyUSB1, /dev/ttyUSB2, /dev/ttyUSB3]
    baud: 115200

rx:
  subarrays: [2, 2]
  spacing: 31.6 mm
  elements: [4, 4]          # [1, 1] and no shifter for plain horns
  chains: 2
  shifter: {bits: 4, direction: lag}
  boards:
    driver: text            # any board that takes lines of text
    ports:                  # a far end can sit behind a serial server
      - socket://far-end.invalid:4001
      - socket://far-end.invalid:4002
      - socket://far-end.invalid:4003
      - socket://far-end.invalid:4004
    profile:                # the commands; or the name of a profile file
      terminator: "\n"
      identify: "*IDN?"
      set_all: "SET {chain} {codes}"
      get_all: "GET {chain}"            # leave out if the board cannot read back
      enable: "EN {chain} {on}"         # leave out if it cannot mute a chain
      ok: "OK"                          # leave out for a silent board

instrument:
  resource: TCPIP::vna.invalid::5025::SOCKET
  model: auto               # from its identity; or pna, zna, cmt, fsw, xseries
  bandwidth: 1 kHz          # IF or resolution bandwidth
  timeout: 5 s              # on top of the sweep's own time
  # offset: 0 dB            # added to every reading; `wsms-hil reference` measures it
  # trigger: true           # where a trigger line steps native boards at each point

calibration:
  target: 1.5 deg           # the rms phase error to measure down to
