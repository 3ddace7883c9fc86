# SPDX-License-Identifier: GPL-3.0-or-later
# Where each part is installed. Parts find each other by relative paths, so a prefix can be moved.

if(SKBUILD)
    set(install_kind wheel)
    set(library_dir gnuradio/mud)
    set(blocks_dir gr_mud/blocks)
    set(examples_dir gr_mud/examples)
else()
    set(install_kind prefix)
    set(library_dir ${CMAKE_INSTALL_LIBDIR})
    set(blocks_dir ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
    set(examples_dir ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/mud)
endif()
if(MUD_DEBIAN_PACKAGE)
    set(install_kind deb)
    set(python_dir lib/python3/dist-packages)
    set(CMAKE_SKIP_INSTALL_RPATH ON)
endif()
set(package_dir ${python_dir}/gnuradio/mud)

# Sets `result` to the way between two folders, each absolute or relative to the prefix.
function(mud_relative_path result from to)
    get_filename_component(from "${from}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
    get_filename_component(to "${to}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
    file(RELATIVE_PATH path "${from}" "${to}")
    set(${result} "${path}" PARENT_SCOPE)
endfunction()

# Writes the module that tells gnuradio.mud and gr_mud what was built, and where its parts lie.
function(mud_write_record file kind to_root to_blocks to_examples)
    set(list ${PROJECT_SOURCE_DIR}/requirements.txt)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${list})
    file(STRINGS ${list} requirements REGEX "^[A-Za-z]")
    string(REPLACE ";" " " requirements "${requirements}")
    configure_file(${PROJECT_SOURCE_DIR}/cmake/_build.py.in ${file} @ONLY)
endfunction()

# Writes the gr_mud command, which will lie `to_packages` away from the Python packages.
function(mud_write_launcher file python to_packages)
    string(REGEX REPLACE "([\\\"$`])" "\\\\\\1" python "${python}")
    configure_file(${PROJECT_SOURCE_DIR}/python/gr_mud/launcher.in ${file} @ONLY)
endfunction()
