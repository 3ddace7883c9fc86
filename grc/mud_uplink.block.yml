id: mud_uplink
label: Simulated Uplink (CDMA)
category: '[Multiuser Detection]/Simulation'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: real
  default: '10'
- id: symbols
  label: Symbols/Run
  dtype: int
  default: '400'
- id: profile
  label: Taps
  dtype: enum
  default: real
  options: [real, complex, rayleigh, given]
  option_labels: [Random real, Random complex, Rayleigh fading, My own]
- id: channels
  label: Channels
  dtype: raw
  default: 'None'
  hide: ${ 'none' if profile == 'given' else 'all' }
- id: doppler
  label: Doppler (fd*T)
  dtype: real
  default: '1e-4'
  hide: ${ 'none' if profile == 'rayleigh' else 'all' }
- id: amplitudes
  label: Amplitudes
  dtype: real_vector
  default: '[1]'
  hide: part
- id: separate_radios
  label: Separate Radios
  dtype: bool
  default: 'False'
  hide: ${ 'none' if separate_radios else 'part' }
- id: clock_error_ppm
  label: Clock Error (ppm)
  dtype: real
  default: '0'
  hide: ${ 'none' if separate_radios else 'all' }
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
- label: symbols
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

outputs:
- label: samples
  dtype: complex
  multiplicity: ${ link.antennas }

asserts:
- ${ ebn0_db >= -100 }
- ${ symbols >= 1 }
- ${ 0 < code_rate <= 1 }
- ${ len(amplitudes) in (1, link.users) }
- ${ min(amplitudes) >= 0 }
- ${ 0 <= doppler <= 0.1 }
- ${ 0 <= clock_error_ppm <= 1000 }
- ${ not (separate_radios and clock_error_ppm) or link.max_delay > 0 }
- ${ profile != 'given' or [len(taps) for taps in channels] == [link.paths] * link.users }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import mud
  make: |-
    <% from gnuradio.mud._companion import frame_code, rate_code %>\
    mud.uplink(${link}, ebn0_db=${ebn0_db}, symbols=${frame_code(symbols)}, profile='${profile}',
        doppler=${doppler if profile == 'rayleigh' else 0}, separate_radios=${separate_radios},
        clock_error_ppm=${clock_error_ppm if separate_radios else 0},
        channels=${channels if profile == 'given' else 'None'}, amplitudes=${amplitudes},
        code_rate=${rate_code(code_rate)}, seed=${seed})
  callbacks:
  - set_ebn0_db(${ebn0_db})

documentation: |-
  Framer, Spreader, Multipath Channel, Pulse Shaper and Noise in one block. A run is the link's
  pilots and then data, under one draw of the channels. Tags state the true channels and noise,
  which a receiver reads only if its Knowledge is Known.

  Eb/N0: of a user of unit amplitude. It may change while running.
  Symbols/Run: behind a Convolutional Encoder, it is rounded up to whole code blocks.
  Code Rate: information bits a symbol; 1 without coding. Where Symbols/Run is rounded up, as its
  default is, 1 stands for the link's rate. If you give whole blocks, give mud_link_0.code_rate too.
  Taps: real ones are uniform on [-1, 1], as in the paper, and complex ones Gaussian; each user's
  are scaled to unit energy. Your own are a row of taps for each user.
  Doppler: the greatest shift, in cycles a symbol. The taps hold for a symbol.
  Amplitudes: one for all users, or one for each.
  Separate Radios: each user has its own delay and carrier offset, within the link's Max Delay and
  Max Offset. The receiver then needs Knowledge Known.
  Clock Error: the most that a user's clock is off. Its arrival then drifts, and turns back at
  either end of Max Delay.

file_format: 1
