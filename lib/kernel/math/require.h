// SPDX-License-Identifier: GPL-3.0-or-later
// Checks of arguments, which throw an error that names the cause.
#pragma once

#include <algorithm>
#include <initializer_list>
#include <sstream>
#include <stdexcept>
#include <string>

namespace gr::mud::kernel {

template <typename... Parts>
[[noreturn]] void refuse(const Parts&... parts)
{
    std::ostringstream message;
    message.precision(10);
    (message << ... << parts);
    throw std::invalid_argument(message.str());
}

template <typename... Parts>
void require(bool holds, const Parts&... parts)
{
    if (!holds)
        refuse(parts...);
}

//! Refuses NaN too.
inline void require_range(const char* name, double value, double least, double most)
{
    require(value >= least && value <= most, name, " is ", value, ", but must be from ", least,
            " to ", most);
}

//! The place of `value` among `choices`.
template <typename Choices = std::initializer_list<const char*>>
int choose(const char* name, const std::string& value, const Choices& choices)
{
    const auto found = std::find(choices.begin(), choices.end(), value);
    if (found != choices.end())
        return static_cast<int>(found - choices.begin());
    std::string listed;
    for (const auto& choice : choices)
        listed += (listed.empty() ? "" : ", ") + std::string(choice);
    refuse(name, " is '", value, "', but must be one of: ", listed);
}

} // namespace gr::mud::kernel
