# One long code that any number of transmitters share, with no slots. See docs/overlap.md.
codes: {family: random, users: 1, length: 32}
long_codes: true
paths: 1
fec: conv-1/2
samples_per_chip: 2
max_frequency_offset: 10000
