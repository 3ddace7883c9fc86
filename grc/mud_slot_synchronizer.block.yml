id: mud_slot_synchronizer
label: Slot Synchronizer
category: '[Multiuser Detection]/Radio'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: false_alarm_rate
  label: False Alarms/Chip
  dtype: real
  default: '1e-9'
  hide: part

inputs:
- label: samples
  dtype: complex
  multiplicity: ${ link.antennas }

outputs:
- label: chips
  dtype: complex
  multiplicity: ${ link.chip_ports }
- domain: message
  id: search
  optional: true

asserts:
- ${ 1e-30 <= false_alarm_rate <= 1e-3 }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.slot_synchronizer(${link}, false_alarm_rate=${false_alarm_rate})

documentation: |-
  Finds slots, and for each the carrier offset, the chip timing, the active users, their channels
  and the noise. It puts out each slot's data as chips, tagged for an MMSE Feedforward or a Turbo
  Receiver whose Knowledge is Known. The search port reports the best sync peak of each window
  searched.

  False Alarms/Chip: the most false slots a chip of white noise, at any gain.

file_format: 1
