id: mud_despreader
label: Despreader
category: '[Multiuser Detection]/Radio'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: detector
  label: Detector
  dtype: enum
  default: ispaspa-df
  options: [matched-filter, linear, s-df, p-df, iss-df, isp-df, spa-df, ispas-df, ispap-df, ispaspa-df]
  option_labels: [Matched filter, Linear MMSE, S-DF, P-DF, ISS-DF, ISP-DF, SPA-DF, ISPAS-DF, ISPAP-DF, ISPASPA-DF]
- id: branches
  label: Branches
  dtype: int
  default: '4'
  hide: ${ 'part' if 'spa' in detector else 'all' }
- id: arbitration
  label: Arbitration
  dtype: enum
  default: joint
  options: [joint, nearest]
  option_labels: [Joint, Nearest]
  hide: ${ 'part' if 'spa' in detector else 'all' }
- id: min_snr_db
  label: Min SNR (dB)
  dtype: real
  default: '7.5'
- id: front_end
  label: Front End
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['On', DC only]
  hide: part

inputs:
- label: samples
  dtype: complex

outputs:
- label: residual
  dtype: complex
- domain: message
  id: symbols
  optional: true

asserts:
- ${ link.chip_rate <= sample_rate <= 64 * link.chip_rate }
- ${ branches in range(1, 1025) }
- ${ 0 <= min_snr_db <= 60 }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.despreader(${link}, ${sample_rate}, '${detector}', branches=${branches},
        arbitration='${arbitration}', min_snr_db=${min_snr_db}, front_end=${front_end})

documentation: |-
  Receives users who send continuously and have no pilots, such as GPS satellites. It searches the
  link's codes over delay and frequency, tracks each one found, and detects them jointly.

  The symbols port gives PDUs of one user's soft symbols, with user, start_sample,
  frequency_offset_hz, snr_db, found and lost. A PDU Filter picks a user. The residual is the input
  with the users cancelled; give it to a Null Sink if you do not need it.

  Sample Rate: of the input, anywhere from 1 to 64 times the chip rate.
  Detector: Matched filter cancels nothing, in the search either.
  Min SNR: of a symbol. Weaker users are tracked and cancelled, but not put out.
  Front End: removes impulses and narrowband carriers, as well as DC.

file_format: 1
