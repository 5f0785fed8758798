# The standard bench, which `wsms-hil demo` simulates: a 300 GHz link across an optical table.
# Try it with:  wsms-hil run --simulate THIS_FILE
# It names no devices. For real ones, start from `wsms-hil init lab`.
name: Standard bench
frequency: 300 GHz

link:
  distance: 2 m
  height: 0.55 m          # of each array's centre above the table
  ground: 0.45            # the magnitude of the table's reflection; or a material, or none
  power: 10 dBm           # the data link's, for rates; never sent to an instrument
  noise: -76.2 dBm

tx:
  subarrays: [2, 2]       # along x (across the table) and along z (up)
  spacing: 31.6 mm        # sqrt(wavelength x distance / 2) makes the four streams orthogonal
  elements: [4, 4]        # half a wavelength apart
  chains: 2               # in each subarray: one for the line of sight, one for the bounce
  shifter: {bits: 4, direction: lag}

rx:
  subarrays: [2, 2]
  spacing: 31.6 mm
  elements: [4, 4]
  chains: 2
  shifter: {bits: 4, direction: lag}

instrument:
  bandwidth: 1 kHz
  offset: 0 dB            # the simulated analyser reads the true gain
