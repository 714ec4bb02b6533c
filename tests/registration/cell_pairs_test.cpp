#include "legato/registration/cell_pairs.h"

#include <gtest/gtest.h>

#include <random>

namespace legato {
namespace {

TEST(CellPairs, EqualThePlainSearch) {
  struct Item {
    std::uint64_t cell;
    int name;
  };
  std::mt19937 engine(1);
  std::normal_distribution<double> normal(0, 2);
  std::vector<Item> first, second;
  for (int i = 0; i < 600; ++i)
    (i % 2 == 0 ? first : second).push_back({nearest_cell(Vector3{normal(engine), normal(engine), normal(engine)}), i});
  const auto accepts = [](const Item& a, const Item& b) { return (a.name + b.name) % 3 != 0; };

  std::vector<std::pair<int, int>> found, expected;
  pair_by_cell(first, second, [&](const Item& a, const Item& b) {
    if (accepts(a, b)) found.emplace_back(a.name, b.name);
    return accepts(a, b);
  });
  for (const Item& b : second) {
    const auto a = std::ranges::find(first, b.cell, &Item::cell);
    if (a == first.end() || !accepts(*a, b)) continue;
    expected.emplace_back(a->name, b.name);
    first.erase(a);
  }
  EXPECT_GT(expected.size(), 50);
  EXPECT_EQ(found, expected);
  EXPECT_EQ(nearest_cell({-0.6, 0.4, -7e5}), cell_key(-1, 0, -700000));
}

}  // namespace
}  // namespace legato
