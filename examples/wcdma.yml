# The 3G (WCDMA) downlink, from 3GPP TS 25.211 and 25.213. User u has primary scrambling code u.
chip_rate: 3.84e6
samples_per_chip: 2
pulse: rrc
rolloff: 0.22
paths: 24 # chips of delay spread
max_frequency_offset: 100000 # Hz: a radio that is 50 ppm off at 2 GHz
modulation: qpsk
codes: {family: walsh, users: 1, length: 256} # all ones; it sets the length of a symbol
scrambling:
  users: 512
  length: 38400 # a frame
  registers:
    - {taps: [11, 18], start: "100000000000000000", advance: 16}
    - {taps: [8, 11, 13, 18]}
  quadrature_advance: 131072
channels:
  - {walsh: 0, pilot: 1+1j} # the pilot, P-CPICH
  - {walsh: 128} # the broadcast channel, P-CCPCH: 128 chips of +1, then 128 of -1
