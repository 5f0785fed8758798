name: A small simulated bench
frequency: 300 GHz
link:
  distance: 2 m
  height: 0.55 m
  ground: 0.45
  power: 20 dBm
tx:
  subarrays: [2, 1]
  spacing: 31.6 mm
  elements: [2, 4]
  chains: 2
  shifter:
    bits: 3
    direction: lag
  boards:
    driver: native
    ports: ['socket://127.0.0.1:38545', 'socket://127.0.0.1:34315']
rx:
  subarrays: [2, 1]
  spacing: 31.6 mm
  elements: [2, 4]
  chains: 2
  shifter:
    bits: 3
    direction: lag
  boards:
    driver: native
    ports: ['socket://127.0.0.1:44473', 'socket://127.0.0.1:42281']
instrument:
  offset: 0 dB
  resource: TCPIP::127.0.0.1::40841::SOCKET
  model: auto
  visa: python
  trigger: true
