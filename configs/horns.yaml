# A network analyser and one horn at each end, moved to each position in turn.
# Save a sweep for every pair of positions as rx0_tx0.s2p, rx0_tx1.s2p and so on, then:
#   wsms-hil analyze THIS_FILE FOLDER
# Positions count from 0, up z first and then along x, in the same axes at both ends.
# The bounce comes 0.94 ns late here, so sweep at least 2 GHz; 20 GHz in 201 points is ample.
name: Horns on a table
frequency: 300 GHz          # within the sweeps

link:
  distance: 2 m
  height: 0.55 m            # of the middle of the positions, above the table
  ground: metal             # a material, a magnitude such as 0.45, or none
  polarization: vertical
  element_gain: 20 dB       # of each horn; it sets the ideal rate only
  power: 10 dBm             # the data link's, for rates
  noise: -76.2 dBm

tx: &end
  subarrays: [2, 2]         # positions along x and along z
  spacing: 31.6 mm
  elements: [1, 1]
  routing: manual

rx: *end                    # the same as the transmitter

instrument:
  parameter: S21            # the trace to take from each file
  # offset: 0 dB            # added to every sweep; 0 dB if the analyser was calibrated at the horns
