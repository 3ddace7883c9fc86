# SPDX-License-Identifier: GPL-3.0-or-later
# Finds the interpreter and the pybind11 that suit GNU Radio, and where packages are installed.

if(MUD_PYTHON)
    set(Python_EXECUTABLE ${MUD_PYTHON})
elseif(NOT SKBUILD)
    set(Python_EXECUTABLE ${PYTHON_EXECUTABLE})
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
get_filename_component(real_python "${Python_EXECUTABLE}" REALPATH)

# pip hides the system's packages from a build, by a PYTHONPATH that -E ignores.
execute_process(COMMAND ${Python_EXECUTABLE} -E -c "import gnuradio.gr"
                RESULT_VARIABLE failed OUTPUT_QUIET ERROR_VARIABLE cause)
if(failed)
    execute_process(COMMAND ${Python_EXECUTABLE} -c "import gnuradio.gr"
                    RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
endif()
if(failed)
    message(FATAL_ERROR
        "${Python_EXECUTABLE} cannot import GNU Radio:\n${cause}"
        "Use ${PYTHON_EXECUTABLE}, or a virtual environment that it made with "
        "--system-site-packages.")
endif()

# Another pybind11 builds without complaint, and then cannot derive from GNU Radio's classes.
find_program(GNURADIO_CONFIG_INFO gnuradio-config-info REQUIRED)
execute_process(COMMAND ${GNURADIO_CONFIG_INFO} --pybind
                OUTPUT_VARIABLE wanted OUTPUT_STRIP_TRAILING_WHITESPACE)
string(REGEX MATCH "^[0-9]+\\.[0-9]+" wanted_series "${wanted}")
if(wanted MATCHES "^[0-9.]+$" AND NOT pybind11_DIR)
    find_package(pybind11 ${wanted} EXACT QUIET CONFIG)
endif()
if(NOT pybind11_FOUND)
    find_package(pybind11 REQUIRED CONFIG)
endif()
if(wanted_series AND NOT pybind11_VERSION MATCHES "^${wanted_series}\\.")
    message(FATAL_ERROR
        "GNU Radio was built with pybind11 ${wanted}, but ${pybind11_DIR} holds "
        "${pybind11_VERSION}. Set -Dpybind11_DIR to the CMake folder of pybind11 ${wanted}.")
endif()

# What is installed must outlive the build folder, and so the virtual environment of ./dev.
set(installed_python "${Python_EXECUTABLE}")
string(FIND "${Python_EXECUTABLE}" "${PROJECT_BINARY_DIR}/" position)
if(position EQUAL 0)
    get_filename_component(real_gnuradio_python "${PYTHON_EXECUTABLE}" REALPATH)
    if(real_python STREQUAL real_gnuradio_python)
        set(installed_python "${PYTHON_EXECUTABLE}")
    else()
        set(installed_python "${real_python}")
    endif()
endif()

if(SKBUILD)
    set(python_dir .)
elseif(NOT python_dir)
    execute_process(COMMAND ${installed_python} ${CMAKE_CURRENT_LIST_DIR}/python_dir.py
                            ${CMAKE_INSTALL_PREFIX}
                    OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
