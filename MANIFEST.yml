title: gr-mud
version: 0.1.0
brief: Multiuser detection for DS-CDMA
tags:
  - sdr
  - cdma
  - multiuser detection
  - spread spectrum
author:
  - The gr-mud developers
copyright_owner:
  - The gr-mud developers
license: GPL-3.0-or-later
gr_supported_version: "3.10"
description: |-
  Many transmitters share one DS-CDMA channel, and gr-mud recovers them all. It has linear,
  decision-feedback and turbo receivers as GNU Radio blocks and on NumPy arrays, and a command
  that decodes recordings and measures error rates.
