// SPDX-License-Identifier: GPL-3.0-or-later
// The macro that exports the library's public symbols.
#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_mud_EXPORTS
#define MUD_API __GR_ATTR_EXPORT
#else
#define MUD_API __GR_ATTR_IMPORT
#endif
