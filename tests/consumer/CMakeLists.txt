# SPDX-License-Identifier: GPL-3.0-or-later
# A program outside gr-mud that links against an installed copy.
cmake_minimum_required(VERSION 3.18)
project(consumer LANGUAGES CXX C)

find_package(gnuradio-mud 0.1 REQUIRED)
add_executable(consumer main.cc)
target_link_libraries(consumer PRIVATE gnuradio::gnuradio-mud)
