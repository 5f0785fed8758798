# The WSMS paper's backhaul link: 1024 antennas at each end, on masts 60 m apart.
#   wsms-hil design THIS_FILE                                   solves the beams for these arrays
#   wsms-hil design THIS_FILE --antennas 1024 --aperture 0.35m  chooses the arrays too
name: Backhaul link of the paper
frequency: 300 GHz

link:
  distance: 60 m
  height: 30 m
  ground: concrete
  polarization: vertical
  power: 20 dBm
  noise: -76.2 dBm          # in the paper's 5 GHz
  element_gain: 0 dB        # isotropic elements and lossless chains, as in the paper
  chain_loss: 0 dB

tx: &end
  subarrays: [4, 4]
  spacing: 81.3 mm          # the widest that fits an aperture of 0.35 m
  elements: [8, 8]
  chains: 2                 # one for the line of sight, one for the ground's bounce
  shifter: {bits: 4, direction: lag}

rx: *end                    # the same as the transmitter
