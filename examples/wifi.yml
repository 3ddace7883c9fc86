# IEEE 802.11b at 1 Mbit/s, for gr_mud despread.
codes: {family: barker, users: 1, length: 11}
chip_rate: 11e6
