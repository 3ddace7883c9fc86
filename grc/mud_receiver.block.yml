id: mud_receiver
label: Multiuser Receiver (CDMA)
category: '[Multiuser Detection]'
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
- id: decoder
  label: Decoder
  dtype: enum
  default: turbo
  options: [turbo, viterbi]
  option_labels: [Turbo, Viterbi]
- id: iterations
  label: Iterations
  dtype: int
  default: '4'
  hide: ${ 'none' if decoder == 'turbo' else 'all' }
- id: false_alarm_rate
  label: False Alarms/Chip
  dtype: real
  default: '1e-9'
  hide: part
- id: front_end
  label: Front End
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['On', DC only]
  hide: part
- id: live
  label: Input
  dtype: enum
  default: None
  options: [None, 'True', 'False']
  option_labels: [Tell by its source, Live, Recording]
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: '0'
  hide: part

inputs:
- label: samples
  dtype: complex
  multiplicity: ${ link.antennas }

outputs:
- domain: message
  id: packets
  optional: true
- domain: message
  id: failures
  optional: true

asserts:
- ${ link.users <= 4 if branches == 'all' else branches in range(1, 65) }
- ${ 1e-30 <= false_alarm_rate <= 1e-3 }
- ${ 1 <= iterations <= 1000 }
- ${ 0 <= threads <= 256 }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.receiver(${link}, '${detector}', decoder='${decoder}', iterations=${iterations},
        branches=${branches}, arbitration='${arbitration}', false_alarm_rate=${false_alarm_rate},
        front_end=${front_end}, live=${live}, threads=${threads})

documentation: |-
  The whole receiver of CDMA bursts, which may start at any time and overlap in any way. Samples go
  in at the link's sample rate. Out come the packets that pass their CRC, as PDUs with user, time,
  snr_db and frequency_offset_hz, and with address, utc and rx_time where those are known.
  The port "failures" has such a PDU for each burst that was found
  but not decoded. In Python, slots(), passed() and failed() give the counts.

  Detector: for bursts that start together. Others are separated by soft cancellation, except that
  Matched filter cancels nothing.
  Branches: orders of cancellation to try, from 1 to 64, or 'all' (with the quotes) for every
  order of up to 4 users.
  Arbitration: Joint picks the most likely branch for each symbol interval; Nearest picks for each
  user the output nearest to its own decision.
  False Alarms/Chip: the most false slots a chip of white noise, at any gain.
  Front End: removes impulses, carriers, other systems' bursts and steps in gain, as well as DC.
  Input: a live one will not wait, so the receiver spends less on each burst if it falls behind.
  A file counts as a recording even behind a Throttle, unless you choose Live.
  Threads: how many share the work; 0 takes one for each core that the process may use.

file_format: 1
