# SPDX-License-Identifier: GPL-3.0-or-later
# cmake -DMANIFEST=FILE -P uninstall.cmake removes the files that an install listed there.
cmake_minimum_required(VERSION 3.18)

if(NOT EXISTS "${MANIFEST}")
    message(FATAL_ERROR "Nothing was installed from this build: ${MANIFEST} does not exist.")
endif()
file(READ "${MANIFEST}" files)
string(REPLACE "\n" ";" files "${files}")
list(FILTER files EXCLUDE REGEX "^$")

set(folders)
foreach(file IN LISTS files)
    set(file "$ENV{DESTDIR}${file}")
    file(REMOVE "${file}")
    if(EXISTS "${file}")
        message(FATAL_ERROR "Cannot remove ${file}; run this as the user who installed it.")
    endif()
    # Python would import an empty folder as a package, so gr-mud's own folders go too.
    get_filename_component(folder "${file}" DIRECTORY)
    if(folder MATCHES "/(gnuradio/mud(/[^/]+)?|examples/mud|gr_mud(/[^/]+)?|cmake/gnuradio-mud)$")
        list(APPEND folders "${folder}")
    endif()
endforeach()

list(REMOVE_DUPLICATES folders)
list(SORT folders ORDER DESCENDING)
foreach(folder IN LISTS folders)
    file(REMOVE_RECURSE "${folder}/__pycache__")
    # A folder stays if the user keeps files in it.
    execute_process(COMMAND rmdir "${folder}" ERROR_QUIET)
endforeach()
list(LENGTH files count)
message(STATUS "Removed the ${count} files of gr-mud")
