# The GPS L2 CM code, for gr_mud despread. User u is PRN u + 1. It fills the first half of each of
# its chips; the CL code in the other half is left as noise.
codes: {family: gps-l2cm, subchips: [1, 0]}
chip_rate: 1.023e6 # of the halves
pulse: rectangular
max_frequency_offset: 5000 # Hz: the satellites' Doppler shift; add your radio's own error
