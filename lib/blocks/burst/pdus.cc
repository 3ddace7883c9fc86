// SPDX-License-Identifier: GPL-3.0-or-later
// Writes the PDUs of received packets, and checks those of packets to send.
#include "blocks/burst/pdus.h"

namespace gr::mud::tags {

pmt::pmt_t write_pdu(const arrival& from, const kernel::bytes& payload)
{
    // Unlike dict_add(), acons() does not search for the key, which is most of the cost.
    auto dict = pmt::make_dict();
    for (const auto& [name, field] : arrival_fields)
        dict = pmt::acons(pmt::intern(name), pmt::from_double(from.*field), dict);
    return pmt::cons(pmt::acons(pmt::intern("user"), pmt::from_long(from.user), dict),
                     pmt::init_u8vector(payload.size(), payload));
}

outgoing_packet read_pdu(const pmt::pmt_t& pdu, int default_user)
{
    kernel::require(pmt::is_pair(pdu) && pmt::is_u8vector(pmt::cdr(pdu)),
                    "it is not a pair of metadata and bytes");
    const auto metadata = [&](const char* name) {
        return entry(pmt::intern("metadata"), pmt::car(pdu), name);
    };
    const auto user = metadata("user");
    kernel::require(pmt::is_null(user) || pmt::is_integer(user) || pmt::is_uint64(user),
                    "its 'user' is not a whole number");
    const double named = pmt::is_null(user)     ? default_user
                         : pmt::is_uint64(user) ? static_cast<double>(pmt::to_uint64(user))
                                                : pmt::to_long(user);
    kernel::require_range("its user", named, 0, link_spec::most_users - 1);
    return {static_cast<int>(named), pmt::u8vector_elements(pmt::cdr(pdu)), metadata("tx_time")};
}

} // namespace gr::mud::tags
