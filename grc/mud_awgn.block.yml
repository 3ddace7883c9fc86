id: mud_awgn
label: Noise by Eb/N0
category: '[Multiuser Detection]/Simulation'
flags: [python]

parameters:
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: real
  default: '10'
- id: code_rate
  label: Code Rate
  dtype: real
  default: '1'
  hide: ${ 'part' if code_rate == 1 else 'none' }
- id: seed
  label: Seed
  dtype: int
  default: '1'
  hide: part

inputs:
- dtype: complex

outputs:
- dtype: complex

asserts:
- ${ ebn0_db >= -100 }
- ${ 0 < code_rate <= 1 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import mud
  make: |-
    <% from gnuradio.mud._companion import rate_code %>\
    mud.awgn(ebn0_db=${ebn0_db}, code_rate=${rate_code(code_rate)}, seed=${seed})
  callbacks:
  - set_ebn0_db(${ebn0_db})

documentation: |-
  Adds white Gaussian noise to chips or samples, and states its variance in a mud_noise_variance
  tag.

  Eb/N0: of a user of unit amplitude. It may change while running.
  Code Rate: information bits a symbol; 1 without coding. Behind a Convolutional Encoder and a
  Framer that rounds its frames up, as its default does, 1 stands for the link's rate. In other coded
  flowgraphs, give mud_link_0.code_rate.

file_format: 1
