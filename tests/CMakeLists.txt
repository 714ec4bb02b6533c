find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)
include(GoogleTest)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.cpp)
add_library(test_support STATIC ${support_sources})
legato_configure(test_support)
legato_unite(test_support)
target_include_directories(test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(test_support PUBLIC legato ${LEGATO_PRIVATE_LIBRARIES} GTest::gmock GTest::gtest rapidcheck)
# Test code is not worth the optimiser's time.
target_compile_options(test_support PUBLIC -O1)

# One program a folder, test_<folder>. Suites whose name begins with Slow are left out under the sanitizers.
file(GLOB test_sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*_test.cpp)
foreach(source ${test_sources})
  cmake_path(GET source PARENT_PATH folder)
  if(NOT TARGET test_${folder})
    add_executable(test_${folder})
    legato_configure(test_${folder})
    target_link_libraries(test_${folder} PRIVATE test_support GTest::gtest_main)
    gtest_discover_tests(test_${folder} TEST_PREFIX ${folder}. DISCOVERY_MODE PRE_TEST
      PROPERTIES ENVIRONMENT "LEGATO_SHARED=${PROJECT_SOURCE_DIR}/../shared" ENVIRONMENT_MODIFICATION "RC_PARAMS=set:seed=1")
  endif()
  target_sources(test_${folder} PRIVATE ${source})
  legato_unite(test_${folder})
endforeach()
