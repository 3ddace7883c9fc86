id: mud_siso_decoder
label: SISO Decoder
category: '[Multiuser Detection]/Coding'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: algorithm
  label: Algorithm
  dtype: enum
  default: exact
  options: [exact, max-log]
  option_labels: [Exact (MAP), Max-log]
- id: code_bits
  label: Code Bit Ports
  dtype: enum
  default: '0'
  options: ['0', '1', '2']
  option_labels: ['None', Extrinsic, Extrinsic and posterior]
  hide: part

inputs:
- label: LLRs
  dtype: float
  vlen: ${ link.users }

outputs:
- label: info
  dtype: float
  vlen: ${ link.users }
- label: extrinsic
  dtype: float
  vlen: ${ link.users }
  optional: true
  hide: ${ code_bits == '0' }
- label: posterior
  dtype: float
  vlen: ${ link.users }
  optional: true
  hide: ${ code_bits != '2' }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.siso_decoder(${link}, algorithm='${algorithm}')

documentation: |-
  The BCJR decoder. It takes deinterleaved LLRs, positive for a 0, and gives those of the
  information bits. With a link of one user, its ports are plain streams.

  Code Bit Ports: the code bits' extrinsic LLRs, and their a-posteriori ones, which are those plus
  the input. The last port works only if the one before is connected.

file_format: 1
