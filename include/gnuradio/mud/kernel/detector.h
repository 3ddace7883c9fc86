// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mud/kernel/stages.h>

#include <optional>

namespace gr::mud::kernel {

//! The stages that a detector's name stands for.
struct MUD_API detector_recipe {
    //! \param filter the feedforward filter, unless the name fixes it
    detector_recipe(const std::string& name,
                    int branches = 4,
                    const std::string& arbitration = "joint",
                    const std::string& filter = "widely-linear");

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

//! A detector's stages after the feedforward filter.
class MUD_API feedback_stages
{
public:
    feedback_stages(int users, const detector_recipe& recipe);

    void design(const statistics& of_linear);
    //! Both arrays are [count x users].
    void apply(const float* linear, std::size_t count, float* soft);

private:
    int d_users;
    std::optional<successive_stage> d_first;
    std::optional<cancelling_stage> d_second;
};

//! A whole detector on one channel. It throws at NaN or infinity in `received`.
//! \param received [(count - 1) * stride + window]
//! \param soft     [count x users]
MUD_API void detect(const detector_recipe& recipe,
                    const signatures& model,
                    double noise_variance,
                    const sample* received,
                    std::size_t count,
                    float* soft);

} // namespace gr::mud::kernel
