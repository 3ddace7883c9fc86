// SPDX-License-Identifier: GPL-3.0-or-later
// Brings a flowgraph's PDUs to the command line's main thread. A Python block and pmt's own
// conversions would take longer over a packet than the receiver does.
#include "bindings.h"

#include <gnuradio/block.h>

#include <mutex>

namespace gr::mud::bindings {
namespace {

py::object plain(const pmt::pmt_t& value)
{
    if (pmt::is_bool(value))
        return py::bool_(pmt::to_bool(value));
    if (pmt::is_integer(value))
        return py::int_(pmt::to_long(value));
    return py::float_(pmt::to_double(value));
}

class mailbox : public block
{
public:
    mailbox() : block("mailbox", io_signature::make(0, 0, 0), io_signature::make(0, 0, 0))
    {
        message_port_register_in(d_port);
        set_msg_handler(d_port, [this](const pmt::pmt_t& pdu) { hold(pdu); });
    }

    py::list take(bool ended)
    {
        while (ended && !empty_p(d_port))
            hold(delete_head_nowait(d_port));
        std::unique_lock lock(d_mutex);
        const auto held = std::exchange(d_held, {});
        lock.unlock();
        py::list pdus;
        for (const auto& pdu : held) {
            py::dict metadata;
            for (auto rest = pmt::car(pdu); pmt::is_pair(rest); rest = pmt::cdr(rest))
                metadata[py::str(pmt::symbol_to_string(pmt::caar(rest)))] = plain(pmt::cdar(rest));
            std::size_t size = 0;
            const void* data = pmt::uniform_vector_elements(pmt::cdr(pdu), size);
            pdus.append(py::make_tuple(metadata, py::bytes(static_cast<const char*>(data), size)));
        }
        return pdus;
    }

private:
    void hold(const pmt::pmt_t& pdu)
    {
        const std::lock_guard lock(d_mutex);
        d_held.push_back(pdu);
    }

    const pmt::pmt_t d_port = pmt::intern("in");
    std::mutex d_mutex;
    std::vector<pmt::pmt_t> d_held;
};

} // namespace

void bind_mailbox(py::module_& module)
{
    py::class_<mailbox, block, basic_block, std::shared_ptr<mailbox>>(
        module, "mailbox", "Holds the PDUs of its port \"in\" until they are taken.")
        .def(py::init([] { return gnuradio::make_block_sptr<mailbox>(); }))
        .def("take", &mailbox::take, "ended"_a = false,
             "Each PDU's metadata and bytes. A flowgraph can end with messages undelivered; "
             "`ended` collects those too.");
}

} // namespace gr::mud::bindings
