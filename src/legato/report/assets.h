#pragma once

#include <string_view>

// The style sheet and scripts of a page, compiled in by assets.cmake.
namespace legato::report::assets {

extern const std::string_view kLicences;
extern const std::string_view kStyle;
/// Chart.js and our plots.
extern const std::string_view kPlotScripts;
/// three.js and our 3D view.
extern const std::string_view kSceneScripts;

}  // namespace legato::report::assets
