# SPDX-License-Identifier: GPL-3.0-or-later

if(MUD_PYTHON)
    set(Python_EXECUTABLE ${MUD_PYTHON})
else()
    set(Python_EXECUTABLE ${PYTHON_EXECUTABLE})
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 REQUIRED CONFIG)

# Another pybind11 builds without complaint, and then cannot derive from GNU Radio's classes.
find_program(GNURADIO_CONFIG_INFO gnuradio-config-info REQUIRED)
execute_process(COMMAND ${GNURADIO_CONFIG_INFO} --pybind
                OUTPUT_VARIABLE wanted OUTPUT_STRIP_TRAILING_WHITESPACE)
string(REGEX MATCH "^[0-9]+\\.[0-9]+" wanted_series "${wanted}")
if(wanted_series AND NOT pybind11_VERSION MATCHES "^${wanted_series}\\.")
    message(FATAL_ERROR
        "GNU Radio was built with pybind11 ${wanted}, but ${pybind11_DIR} holds "
        "${pybind11_VERSION}. Set -Dpybind11_DIR to the CMake folder of pybind11 ${wanted}.")
endif()

file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_native NO_EXTRAS ${binding_sources})
target_link_libraries(_native PRIVATE gnuradio-mud)
# Bindings do no per-sample work, and optimising them is most of their compile time.
target_compile_options(_native PRIVATE -O1)

# The build folder holds an importable package whose Python files are links to the sources.
set(package ${PROJECT_BINARY_DIR}/python/gnuradio/mud)
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
file(GLOB stale ${package}/*.py)
if(stale)
    file(REMOVE ${stale})
endif()
file(MAKE_DIRECTORY ${package})
file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.py */__init__.py)
list(TRANSFORM modules REPLACE "/__init__.py$" "")
foreach(module ${modules})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${module} ${package}/${module} SYMBOLIC)
endforeach()

set(command ${PROJECT_SOURCE_DIR}/python/gr_mud)
file(CREATE_LINK ${command} ${PROJECT_BINARY_DIR}/python/gr_mud SYMBOLIC)
configure_file(${command}/launcher.in ${PROJECT_BINARY_DIR}/bin/gr_mud @ONLY)

# examples/uplink_sim.py reads this to hand over to the right interpreter.
file(WRITE ${PROJECT_BINARY_DIR}/interpreter "${Python_EXECUTABLE}\n")

install(TARGETS _native DESTINATION ${GR_PYTHON_DIR}/gnuradio/mud)
install(DIRECTORY ./ DESTINATION ${GR_PYTHON_DIR}/gnuradio/mud FILES_MATCHING PATTERN *.py
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
