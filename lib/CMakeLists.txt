# SPDX-License-Identifier: GPL-3.0-or-later

# Highway compiles each of these once for every instruction set, so they cannot be merged.
file(GLOB simd_sources CONFIGURE_DEPENDS kernel/simd/*.cc)
file(GLOB kernel_sources CONFIGURE_DEPENDS kernel/*.cc)
file(GLOB block_sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-mud SHARED ${simd_sources} ${kernel_sources} ${block_sources})

# Most of a file's time goes on GNU Radio's and Eigen's headers; merged files pay for them once.
set_target_properties(gnuradio-mud PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_MODE GROUP
    DEFINE_SYMBOL gnuradio_mud_EXPORTS)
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
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
    PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(gnuradio-mud
    PUBLIC gnuradio::gnuradio-runtime Eigen3::Eigen
    PRIVATE gnuradio::gnuradio-blocks gnuradio::gnuradio-fft gnuradio::gnuradio-filter hwy::hwy)
target_compile_features(gnuradio-mud PUBLIC cxx_std_17)
add_library(gnuradio::gnuradio-mud ALIAS gnuradio-mud)

install(TARGETS gnuradio-mud EXPORT gnuradio-mud LIBRARY DESTINATION ${library_dir})
# A wheel serves Python alone, and cannot hold the links of a versioned library.
if(SKBUILD)
    return()
endif()

set_target_properties(gnuradio-mud PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/gnuradio DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

include(CMakePackageConfigHelpers)
set(config ${CMAKE_CURRENT_BINARY_DIR}/gnuradio-mudConfig)
set(config_dir ${library_dir}/cmake/gnuradio-mud)
configure_file(${PROJECT_SOURCE_DIR}/cmake/gnuradio-mudConfig.cmake.in ${config}.cmake @ONLY)
write_basic_package_version_file(${config}Version.cmake COMPATIBILITY SameMinorVersion)
install(FILES ${config}.cmake ${config}Version.cmake DESTINATION ${config_dir})
install(EXPORT gnuradio-mud NAMESPACE gnuradio:: FILE gnuradio-mudTargets.cmake
        DESTINATION ${config_dir})
