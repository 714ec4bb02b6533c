#pragma once

#include <bit>
#include <vector>

#include "legato/map/grid.h"

namespace legato {

/// Pairs the items of two lists that have the same `cell` key: each of `second` with the first unused one of `first`.
/// `pair` is given both, and returns whether it has used them.
template <typename Item, typename Pair>
void pair_by_cell(const std::vector<Item>& first, const std::vector<Item>& second, const Pair& pair) {
  // A chain of indices for each hash value. Sorting the lists would take several times as long.
  constexpr int kEnd = -1;
  std::vector<int> heads(std::bit_ceil(4 * first.size() + 1), kEnd), next(first.size());
  const auto head = [&](const Item& item) { return &heads[CellHash()(item.cell) & (heads.size() - 1)]; };
  for (int i = static_cast<int>(first.size()) - 1; i >= 0; --i) {
    next[i] = *head(first[i]);
    *head(first[i]) = i;
  }
  for (const Item& item : second) {
    int* link = head(item);
    while (*link != kEnd && first[*link].cell != item.cell) link = &next[*link];
    if (*link != kEnd && pair(first[*link], item)) *link = next[*link];
  }
}

}  // namespace legato
