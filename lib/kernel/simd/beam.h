// SPDX-License-Identifier: GPL-3.0-or-later
// Declares one step of a breadth-first search through the tree of successive decisions.
#pragma once

#include "kernel/simd/simd.h"

namespace gr::mud::simd {

//! One step of the search. A path is a choice of levels for the rails decided so far. The step
//! extends each path by every level of the next rail, and keeps the best of these children. Arrays
//! over paths or children need room for a vector more than `width`.
struct beam_step {
    int rails, depth;       //!< the rail at place `depth` of the order is decided
    const float* predictor; //!< of the later rails' errors from this one's [whole_vectors(rails)]
    float weight;           //!< the inverse variance of this rail's error
    int levels;             //!< 2 or 4
    const float* values;    //!< of the levels [levels]
    int width;              //!< the most children to keep
    float margin;           //!< by which a kept child's metric may exceed the best one's

    int paths;
    const float* estimates; //!< of all rails, given each path [paths x whole_vectors(rails)]
    float* next_estimates;  //!< the same for the children that are kept
    float* metrics;         //!< of the paths, which those of the children kept replace
    float* soft;            //!< each path's estimate of this rail, replaced in the same way
    float* costs;           //!< the metrics of all children [levels x whole_vectors(paths)]
    std::int32_t* kept;     //!< the children that are kept, each as 4 * path + level
    float* errors;          //!< scratch, over the children kept
};

//! Returns the number of children kept, which is at least 1.
int extend_paths(const beam_step& step);

} // namespace gr::mud::simd
