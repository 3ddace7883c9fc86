// SPDX-License-Identifier: GPL-3.0-or-later
// Turns the options' names into the values that the kernels take.
#include "kernel/detect/options.h"

namespace gr::mud::kernel {

arbitration arbitration_named(const std::string& name)
{
    return static_cast<arbitration>(choose("arbitration", name, arbitration_names));
}

cancellation cancellation_named(const std::string& name)
{
    return static_cast<cancellation>(choose("cancellation", name, cancellation_names));
}

filter_kind filter_kind_named(const std::string& name)
{
    return static_cast<filter_kind>(choose("filter", name, filter_names));
}

knowledge knowledge_named(const std::string& name)
{
    return static_cast<knowledge>(choose("knowledge", name, knowledge_names));
}

detector_recipe receiver_options::recipe() const
{
    return {detector, branches, arbitration, filter};
}

feedforward_options receiver_options::feedforward() const
{
    return {knowledge_named(knowledge), recipe(), static_cast<const adaptation&>(*this)};
}

} // namespace gr::mud::kernel
