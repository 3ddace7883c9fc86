# The air interface of the packet examples. docs/link.md lists every key.
version: 1
codes: {family: random, users: 16, length: 32, seed: 1}
paths: 3
chip_rate: 1.0e6
samples_per_chip: 4
pulse: rrc
fec: conv-3/4
payload_bytes: 64
max_frequency_offset: 20000 # Hz: how far the receiver searches
max_delay: 1 # chips by which users' arrivals may differ
