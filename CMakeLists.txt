# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(gr-mud VERSION 0.1.0 LANGUAGES CXX C)

option(MUD_WARNINGS_AS_ERRORS "Stop at a compiler warning" OFF)
set(MUD_PYTHON "" CACHE FILEPATH "Interpreter to build for; by default, GNU Radio's")

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${MUD_WARNINGS_AS_ERRORS}>:-Werror>)

include(GNUInstallDirs)
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fft filter)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(hwy 1.0 REQUIRED)

add_subdirectory(lib)
add_subdirectory(python/mud)

install(DIRECTORY include/gnuradio DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/mud
        PATTERN __pycache__ EXCLUDE)
