// SPDX-License-Identifier: GPL-3.0-or-later
// Gives a bound constructor its receiver options as keywords, from their declarations.
#pragma once

#include "bindings.h"

#include <string_view>

namespace gr::mud::bindings {

//! One option as a keyword, which Python passes as a `Given`.
template <typename Value, typename Given>
struct keyword {
    const kernel::option_traits& declared;
    Value kernel::receiver_options::* member;

    py::arg_v argument() const
    {
        return py::arg(declared.name) = kernel::receiver_options().*member;
    }
    std::string help() const { return std::string(declared.name) + ": " + declared.help + "\n"; }
    void set(kernel::receiver_options& options, const Given& value) const
    {
        if constexpr (std::is_same_v<Value, Given>)
            options.*member = value;
        else
            options.*member = to_branches(value);
    }
};

template <bool Wanted, typename Keyword>
auto tuple_if([[maybe_unused]] Keyword one)
{
    if constexpr (Wanted)
        return std::tuple<Keyword>(one);
    else
        return std::tuple<>();
}

//! The keywords of some kernel::part bits. `branches` may be "all", and so comes as an object.
template <unsigned Parts>
auto keywords()
{
#define MUD_KEYWORD(type, name, ...)                                                               \
    tuple_if<(kernel::option::name.part & Parts) != 0>(                                            \
        keyword<type,                                                                              \
                std::conditional_t<std::string_view(#name) == "branches", py::object, type>>{      \
            kernel::option::name, &kernel::receiver_options::name}),
    return std::tuple_cat(MUD_RECEIVER_OPTIONS(MUD_KEYWORD) std::tuple<>());
#undef MUD_KEYWORD
}

template <typename Keys, std::size_t... Place, typename... Given>
void set_all(kernel::receiver_options& options,
             const Keys& keys,
             std::index_sequence<Place...>,
             const Given&... values)
{
    (std::get<Place>(keys).set(options, values), ...);
}

//! Binds `make` as the constructor, with its own arguments, called `names`, and then `keys`.
template <typename Class,
          typename... Value,
          typename... Given,
          typename Made,
          typename... Own,
          typename... Names>
Class with_options(Class bound,
                   const std::tuple<keyword<Value, Given>...>& keys,
                   Made (*make)(kernel::receiver_options, Own...),
                   const Names&... names)
{
    auto construct = [keys, make](Own... own, Given... values) {
        kernel::receiver_options options;
        set_all(options, keys, std::index_sequence_for<Given...>(), values...);
        return make(options, own...);
    };
    std::apply(
        [&](const keyword<Value, Given>&... key) {
            bound.def(py::init(construct), names..., key.argument()..., (key.help() + ...).c_str());
        },
        keys);
    return bound;
}

} // namespace gr::mud::bindings
