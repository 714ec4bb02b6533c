include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# The public interface. Every other header may change from one version to the next.
set(public_headers
    core/error.h core/geometry.h core/lie.h core/measurements.h core/option.h core/rig.h
    core/sensor_estimates.h core/time.h core/version.h
    gp/prior.h gp/regression.h gp/preintegration.h gp/training.h
    odometry/odometry.h odometry/options.h odometry/state.h mapping/preintegration.h
    io/raw.h io/trajectory_file.h ingest/ingest.h ingest/options.h
    recording/recording.h simulation/simulation.h evaluation/trajectory_error.h
    pipeline/config.h pipeline/localizer.h pipeline/run.h)
foreach(header ${public_headers})
  cmake_path(GET header PARENT_PATH folder)
  install(FILES src/legato/${header} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/legato/${folder})
endforeach()

install(TARGETS legato EXPORT legatoTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS legato_command)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})

set(destination ${CMAKE_INSTALL_LIBDIR}/cmake/legato)
install(EXPORT legatoTargets NAMESPACE legato:: DESTINATION ${destination})
configure_file(cmake/legatoConfig.cmake.in legatoConfig.cmake @ONLY)
# A program written for one version works with every later one.
write_basic_package_version_file(legatoConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/legatoConfig.cmake ${PROJECT_BINARY_DIR}/legatoConfigVersion.cmake
              cmake/cholmod.cmake DESTINATION ${destination})
