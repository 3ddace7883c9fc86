// SPDX-License-Identifier: GPL-3.0-or-later
// The choices that a receiver's blocks take: detector, channel knowledge and adaptation.
#pragma once

#include <gnuradio/mud/kernel/option_list.h>
#include <gnuradio/mud/kernel/types.h>

#include <array>
#include <optional>

namespace gr::mud::kernel {

//! As a number of branches: every one of the K! orders, eq. (22).
constexpr int all_orders = -1;

enum class ordering { power, sinr };
constexpr std::array<const char*, 2> ordering_names = {"power", "sinr"};
MUD_API ordering ordering_named(const std::string& name);

enum class filter_kind { widely_linear, strictly_linear, matched };

//! From "widely-linear", "strictly-linear" or "matched".
MUD_API filter_kind filter_kind_named(const std::string& name);

enum class arbitration {
    joint,   //!< per symbol interval, the branch whose decisions are most likely
    nearest, //!< per user, the branch nearest to its own decision
};
MUD_API arbitration arbitration_named(const std::string& name);

enum class cancellation { successive, parallel, arbitrated };
constexpr std::array<const char*, 3> cancellation_names = {"s", "p", "spa"};
MUD_API cancellation cancellation_named(const std::string& name);

//! The stages that a detector's name stands for.
struct MUD_API detector_recipe {
    //! \param filter the feedforward filter, unless the name fixes it
    detector_recipe(const std::string& name,
                    int branches = defaults::branches,
                    const std::string& arbitration = defaults::arbitration,
                    const std::string& filter = defaults::filter);

    static std::vector<std::string> names();

    //! Orders that the second stage tries; 0 if it is parallel or absent.
    int second_branches() const
    {
        return second == cancellation::arbitrated ? branches : second == cancellation::successive;
    }
    //! With the stages that it has where no decoder is in the loop.
    detector_recipe without_decoders(int users) const;
    //! Throws if there are more branches than a receiver that decodes in each can take.
    void check_coded(int users) const;

    filter_kind filter;
    int first_branches; //!< of the successive stage; 0 if there is none
    std::optional<cancellation> second;
    int branches; //!< of the second stage, if that is arbitrated
    arbitration rule;
    ordering order = ordering::power;
    //! Without decoders in the loop, the first stage searches adaptively over many branches,
    //! the second is successive, and both run again once their decisions have cancelled the ISI.
    bool searches = false;
};

//! Where a receiver's knowledge of the channel comes from.
enum class knowledge {
    known,    //!< it is given
    pilots,   //!< channel_estimator, on each frame's pilots
    averages, //!< adaptive_filter, trained on each frame's pilots
    rls,      //!< the same
    nlms,     //!< the same
};

constexpr bool is_adaptive(knowledge source) { return source >= knowledge::averages; }

MUD_API knowledge knowledge_named(const std::string& name);

#define MUD_MEMBER(type, name, ...) type name = defaults::name;

//! How an adaptive filter learns. option_list.h describes the members.
struct adaptation {
    MUD_ADAPTATION_OPTIONS(MUD_MEMBER)
};

//! Everything about the feedforward filter but the link and the channel.
struct feedforward_options {
    knowledge source = knowledge::known;
    //! Its filter is the one to design. Its decisions train adaptive filters and cancel ISI.
    detector_recipe decisions{defaults::detector};
    adaptation how{};
    bool cancel_isi = false;
};

//! Every option of a receiver, by the names and values that Python and the commands use.
struct MUD_API receiver_options : adaptation {
    MUD_DETECTOR_OPTIONS(MUD_MEMBER)
    MUD_DECODER_OPTIONS(MUD_MEMBER)

    //! These two look the names up, and throw at one that is unknown.
    detector_recipe recipe() const;
    feedforward_options feedforward() const;
};
#undef MUD_MEMBER

} // namespace gr::mud::kernel
