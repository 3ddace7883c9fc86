version: 1
codes: {family: random, users: 4, length: 16, seed: 5}
paths: 2
pilots: 32
seed: 1
chip_rate: 500000.0
samples_per_chip: 2
pulse: rrc
rolloff: 0.35
fec: conv-3/4
payload_bytes: 8
max_frequency_offset: 5000.0
max_delay: 1.0
antennas: 1
long_codes: false
oversampling: 1
