#include "legato/mapping/places/density_image.h"

#include <algorithm>
#include <array>
#include <numbers>

namespace legato::mapping {
namespace {

constexpr int kImageSide = 128;
constexpr int kShifts = 2 * DensityImage::kShift;
/// An outline reaches this many cells, so that it stays in the image at every shift.
constexpr int kOutlineReach = kImageSide / 2 - DensityImage::kShift - 1;
/// Half a step of heading moves the outline's edge by less than a cell.
constexpr int kHeadings = 180;
constexpr double kHeadingStep = 2 * std::numbers::pi / kHeadings;
/// Its sum of kFilled values must fit in 16 bits.
constexpr size_t kMostOutlineCells = 200;
/// A filled cell's value. Its neighbours get kBeside, which allows for the steps of shift and heading.
constexpr int kFilled = 100, kBeside = 50;
/// The mean within this many cells is subtracted, or every outline would fit a thicket.
constexpr int kMeanReach = 4;
constexpr size_t kPeaks = 4;
/// A surface is upright if its normal is within about 35° of level.
constexpr float kUpright = 0.6F;

/// For each cell of an image, whether an upright patch crosses it.
std::vector<bool> filled_cells(const Submap& submap, double cell) {
  std::vector<bool> filled(size_t{kImageSide} * kImageSide);
  for (const Patch& patch : submap.patches) {
    const Eigen::Vector3f normal = patch.normal();
    if (!(std::abs(normal.z()) < kUpright)) continue;
    const Eigen::Vector3f along = normal.cross(Eigen::Vector3f::UnitZ()).normalized();
    const double half = 1.73 * std::hypot(along.dot(patch.major), along.dot(patch.minor)) / cell;
    const int steps = static_cast<int>(std::min<double>(half, kImageSide));
    for (int step = -steps; step <= steps; ++step) {
      const Eigen::Array2d at = patch.centre.head<2>().cast<double>().array() / cell +
                                step * along.head<2>().cast<double>().array() + (kImageSide + 1) / 2.0;
      if ((at >= 0).all() && (at < kImageSide).all())
        filled[static_cast<int>(at.y()) * kImageSide + static_cast<int>(at.x())] = true;
    }
  }
  return filled;
}

using Image = Eigen::Array<int, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

auto around(Image& image, int row, int column, int reach) {
  const int top = std::max(0, row - reach), left = std::max(0, column - reach);
  return image.block(top, left, std::min(kImageSide, row + reach + 1) - top,
                     std::min(kImageSide, column + reach + 1) - left);
}

}  // namespace

double DensityImage::cell_for(double reach) {
  constexpr double kCellsInReach = 40;
  return std::exp2(std::round(2 * std::log2(std::clamp(reach / kCellsInReach, 0.125, 2.0))) / 2);
}

DensityImage::DensityImage(const Submap& submap)
    : centre_(submap.map_from_submap.translation()), cell_(cell_for(reach_of(submap.patches))) {
  const std::vector<bool> filled = filled_cells(submap, cell_);
  Image blurred = Image::Zero(kImageSide, kImageSide), sums = blurred;
  for (int i = 0; i < kImageSide * kImageSide; ++i) {
    if (!filled[i]) continue;
    auto beside = around(blurred, i / kImageSide, i % kImageSide, 1);
    beside = beside.max(kBeside);
    blurred(i) = kFilled;
  }
  for (int i = 0; i < kImageSide * kImageSide; ++i) {
    if (blurred(i) > 0) around(sums, i / kImageSide, i % kImageSide, kMeanReach) += blurred(i);
  }
  for (int i = 0; i < kImageSide * kImageSide; ++i)
    values_.push_back(static_cast<std::int16_t>(blurred(i) - sums(i) / ((2 * kMeanReach + 1) * (2 * kMeanReach + 1))));
}

DensityImage::Outline::Outline(const Submap& query, double cell) : offsets(kHeadings) {
  const std::vector<bool> filled = filled_cells(query, cell);
  std::vector<Eigen::Vector2d> cells;
  for (int i = 0; i < kImageSide * kImageSide; ++i) {
    const int x = i % kImageSide - kImageSide / 2, y = i / kImageSide - kImageSide / 2;
    if (filled[i] && x * x + y * y <= kOutlineReach * kOutlineReach) cells.emplace_back(x, y);
  }
  const size_t count = std::min(cells.size(), kMostOutlineCells);
  for (int heading = 0; heading < kHeadings; ++heading) {
    const Eigen::Matrix2d turn = Eigen::Rotation2Dd(heading * kHeadingStep).toRotationMatrix();
    for (size_t i = 0; i < count; ++i) {
      const Eigen::Array2i at =
          (turn * cells[i * cells.size() / count]).array().round().cast<int>() + (kImageSide / 2 - kShift);
      offsets[heading].push_back(at.y() * kImageSide + at.x());
    }
  }
}

std::vector<DensityImage::Peak> DensityImage::correlate(const Outline& outline, double heading, double angle) const {
  struct Best {
    int sum, heading, x, y;
  };
  std::vector<Best> bests;
  for (int h = 0; h < kHeadings; ++h) {
    if (std::abs(std::remainder(h * kHeadingStep - heading, 2 * std::numbers::pi)) > angle + kHeadingStep) continue;
    for (int y = 0; y < kShifts; ++y) {
      std::array<std::int16_t, kShifts> sums{};
      for (const int offset : outline.offsets[h]) {
        const std::int16_t* row = &values_[offset + y * kImageSide];
        for (int x = 0; x < kShifts; ++x) sums[x] = static_cast<std::int16_t>(sums[x] + row[x]);
      }
      const auto x = static_cast<int>(std::ranges::max_element(sums) - sums.begin());
      if (sums[x] > 0) bests.push_back({sums[x], h, x - kShift, y - kShift});
    }
  }
  std::vector<Peak> peaks;
  while (peaks.size() < kPeaks && !bests.empty()) {
    const Best best = *std::ranges::max_element(bests, {}, &Best::sum);
    peaks.push_back({best.sum / (kFilled * static_cast<double>(outline.offsets[0].size())),
                     Eigen::Translation3d(centre_ + cell_ * Vector3(best.x, best.y, 0)) *
                         Eigen::AngleAxisd(best.heading * kHeadingStep, Vector3::UnitZ())});
    std::erase_if(bests, [&](const Best& other) {
      return std::abs(std::remainder(other.heading - best.heading, kHeadings)) <= 5 &&
             std::max(std::abs(other.x - best.x), std::abs(other.y - best.y)) <= 3;
    });
  }
  return peaks;
}

}  // namespace legato::mapping
