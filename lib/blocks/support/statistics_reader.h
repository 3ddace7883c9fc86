// SPDX-License-Identifier: GPL-3.0-or-later
// Follows the mud_statistics tags on a feedback stage's linear input.
#pragma once

#include "blocks/support/tags.h"

#include <optional>

namespace gr::mud {

//! Keeps the statistics of a feedforward output, for the stages that read one.
class statistics_reader
{
public:
    explicit statistics_reader(const link_spec& link)
        : d_rails(link.rails()), d_fingerprint(link.fingerprint())
    {
    }

    tags::stage_statistics parse(const tag_t& tag) const
    {
        return tags::read_statistics(tag.value, d_rails, d_fingerprint);
    }

    //! Takes a mud_statistics tag of the `linear` input.
    void update(const tag_t& tag)
    {
        auto read = parse(tag);
        kernel::require(read.stage == 0, "the linear input comes from a feedback stage, but must "
                                         "come straight from the MMSE feedforward block");
        d_latest = std::move(read.of_linear);
    }

    const kernel::statistics& latest() const
    {
        kernel::require(d_latest.has_value(),
                        "the linear input has no mud_statistics tag; connect it to an MMSE "
                        "feedforward block whose filter is not 'matched'");
        return *d_latest;
    }

    void restart() { d_latest.reset(); }

private:
    const int d_rails;
    const std::uint64_t d_fingerprint;
    std::optional<kernel::statistics> d_latest;
};

} // namespace gr::mud
