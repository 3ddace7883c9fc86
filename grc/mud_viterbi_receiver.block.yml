id: mud_viterbi_receiver
label: Viterbi DF Receiver
category: '[Multiuser Detection]/Coding'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: detector
  label: Detector
  dtype: enum
  default: ispaspa-df
  options: [matched-filter, linear, s-df, p-df, iss-df, isp-df, spa-df, ispas-df, ispap-df, ispaspa-df, near-ml]
  option_labels: [Matched filter, Linear MMSE, S-DF, P-DF, ISS-DF, ISP-DF, SPA-DF, ISPAS-DF, ISPAP-DF, ISPASPA-DF, Near ML]
- id: branches
  label: Branches
  dtype: raw
  default: '4'
  hide: ${ 'none' if 'spa' in detector else 'all' }
- id: arbitration
  label: Arbitration
  dtype: enum
  default: joint
  options: [joint, nearest]
  option_labels: [Joint, Nearest]
  hide: ${ 'none' if 'spa' in detector else 'all' }
- id: metric
  label: Metric
  dtype: enum
  default: soft
  options: [soft, hamming]
  option_labels: [Soft, Hamming]

inputs:
- label: linear
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

outputs:
- label: bits
  dtype: byte
  vlen: ${ link.users }

asserts:
- ${ link.users <= 4 if branches == 'all' else branches in range(1, 65) }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.viterbi_receiver(${link}, '${detector}', branches=${branches},
        arbitration='${arbitration}', metric='${metric}')

documentation: |-
  Decision feedback with the decoders inside the loop: in each branch, each user is decoded,
  encoded again and cancelled. It follows the MMSE Feedforward, and deinterleaves for itself.

  Branches: orders of cancellation to try, from 1 to 64, or 'all' (with the quotes) for every
  order of up to 4 users.
  Arbitration: Joint picks the most likely branch for each symbol interval; Nearest picks for each
  user the output nearest to its own decision.
  Metric: Hamming, the paper's, uses only the signs.

file_format: 1
