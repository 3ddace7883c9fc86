# GPS L1 C/A, for gr_mud despread. User u is PRN u + 1.
codes: {family: gps-ca}
chip_rate: 1.023e6
pulse: rectangular
max_frequency_offset: 5000 # Hz: the satellites' Doppler shift; add your radio's own error
