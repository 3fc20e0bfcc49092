find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(_core NO_EXTRAS module.cpp models.cpp inference.cpp)
# The bindings only convert, so more optimisation would buy nothing but a longer build.
target_compile_options(_core PRIVATE -O1)
target_link_libraries(_core PRIVATE bartlett_engine)

install(TARGETS _core LIBRARY DESTINATION bartlett)
install(DIRECTORY ../include DESTINATION bartlett)
