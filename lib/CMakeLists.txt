# SPDX-License-Identifier: GPL-3.0-or-later

# Highway compiles each of these once for every instruction set, so they cannot be merged.
file(GLOB simd_sources CONFIGURE_DEPENDS kernel/simd/*.cc)
file(GLOB kernel_sources CONFIGURE_DEPENDS kernel/*.cc)
file(GLOB block_sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-mud SHARED ${simd_sources} ${kernel_sources} ${block_sources})

# Most of a file's time goes on GNU Radio's and Eigen's headers; merged files pay for them once.
set_target_properties(gnuradio-mud PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_MODE GROUP
    DEFINE_SYMBOL gnuradio_mud_EXPORTS
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
set_source_files_properties(${kernel_sources} PROPERTIES UNITY_GROUP kernels)
file(GLOB slot_sources kernel/slot_*.cc kernel/sync_*.cc kernel/chip_*.cc kernel/channel_*.cc kernel/reduced_*.cc)
set_source_files_properties(${slot_sources} PROPERTIES UNITY_GROUP slots)
file(GLOB despread_sources kernel/despread*.cc)
set_source_files_properties(${despread_sources} PROPERTIES UNITY_GROUP despreading)
set_source_files_properties(${block_sources} PROPERTIES UNITY_GROUP blocks)
# The vector code keeps registers in arrays, which sizeless SVE vectors forbid; ARM uses NEON.
set_source_files_properties(${simd_sources} PROPERTIES COMPILE_DEFINITIONS
    "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV|HWY_SSSE3)")

target_include_directories(gnuradio-mud
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>
    PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(gnuradio-mud
    PUBLIC gnuradio::gnuradio-runtime Eigen3::Eigen
    PRIVATE gnuradio::gnuradio-blocks gnuradio::gnuradio-fft gnuradio::gnuradio-filter hwy::hwy)

install(TARGETS gnuradio-mud)
