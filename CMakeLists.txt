# The development build, run by cmake-js. binding.gyp builds what is shipped.
cmake_minimum_required(VERSION 3.18)
project(elasticsearch_futures CXX)

set(ESF_SANITIZE "" CACHE STRING "Such as address,undefined or thread")
set(ESF_NODE_DIR "" CACHE PATH "The folder above Node's include/node")
option(ESF_FUZZ "Build the fuzzer, which needs clang, in place of the tests and the addon" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra -Wshadow -Wconversion -Werror)
if(ESF_SANITIZE)
  add_compile_options(-fsanitize=${ESF_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${ESF_SANITIZE})
endif()

if(NOT ESF_NODE_DIR)
  execute_process(COMMAND node -p "path.resolve(process.execPath, '../..')"
                  OUTPUT_VARIABLE ESF_NODE_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
foreach(field include libraries defines)
  execute_process(COMMAND node ${PROJECT_SOURCE_DIR}/scripts/libcurl.mjs ${ESF_NODE_DIR} ${field}
                  OUTPUT_VARIABLE curl_${field} OUTPUT_STRIP_TRAILING_WHITESPACE
                  RESULT_VARIABLE failed)
  if(failed)
    message(FATAL_ERROR "libcurl is not to be had")
  endif()
  separate_arguments(curl_${field})
endforeach()

find_package(Threads REQUIRED)
file(GLOB engine_sources CONFIGURE_DEPENDS native/engine/*.cpp native/records/*.cpp native/tape/*.cpp
     native/transfer/*.cpp native/wire/*.cpp)
add_library(engine STATIC ${engine_sources})
target_include_directories(engine PUBLIC native)
target_include_directories(engine SYSTEM PUBLIC ${curl_include} ${ESF_NODE_DIR}/include/node)
target_compile_definitions(engine PUBLIC ${curl_defines})
target_link_libraries(engine PUBLIC ${curl_libraries} Threads::Threads)

# Outside Node, the system's OpenSSL and zlib stand in for Node's.
find_package(OpenSSL 3 REQUIRED)
find_package(ZLIB REQUIRED)

if(ESF_FUZZ)
  target_compile_options(engine PUBLIC -fsanitize=fuzzer-no-link)
  add_executable(fuzzer native/test/fuzzer.cpp)
  target_link_libraries(fuzzer PRIVATE engine ZLIB::ZLIB -fsanitize=fuzzer)
  return()
endif()

file(GLOB binding_sources CONFIGURE_DEPENDS native/binding/*.cpp)
add_library(addon MODULE ${binding_sources})
set_target_properties(addon PROPERTIES OUTPUT_NAME ${PROJECT_NAME} PREFIX "" SUFFIX ".node")
target_include_directories(addon SYSTEM PRIVATE node_modules/node-addon-api)
target_compile_definitions(addon PRIVATE NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS
                           NODE_ADDON_API_CPP_EXCEPTIONS_ALL NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)
target_link_libraries(addon PRIVATE engine)
if(APPLE)
  target_link_options(addon PRIVATE -undefined dynamic_lookup)
endif()

find_package(GTest REQUIRED)
add_executable(engine_tests native/test/batch_test.cpp native/test/engine_test.cpp
               native/test/records_test.cpp native/test/tape_test.cpp)
target_link_libraries(engine_tests PRIVATE engine GTest::gtest_main OpenSSL::SSL ZLIB::ZLIB)
