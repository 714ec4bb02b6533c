#pragma once

#include <gtest/gtest.h>
#include <hwy/targets.h>

namespace legato::testing {

/// Calls `test` with the vector kernels set to each instruction set that this machine has.
template <typename Test>
void for_each_instruction_set(const Test& test) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    SCOPED_TRACE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    test();
  }
  hwy::SetSupportedTargetsForTest(0);
}

}  // namespace legato::testing
