#include "legato/gp/block_tridiagonal.h"

#include <Eigen/Cholesky>
#include <random>

#include "support/derivatives.h"
#include "support/instruction_sets.h"

namespace legato::gp {
namespace {

using Eigen::MatrixXd;
using testing::near;

/// A random system in both forms.
struct LinearSystem {
  int blocks, n, m;
  MatrixXd h, r;
  BlockTridiagonal sparse;

  LinearSystem(int blocks, int n, int m) : blocks(blocks), n(n), m(m), sparse(blocks, n, m) {
    std::mt19937 engine(blocks + n + m);
    const auto random = [&](int rows, int columns) -> MatrixXd {
      MatrixXd result(rows, columns);
      for (double& value : result.reshaped()) value = std::normal_distribution()(engine);
      return result;
    };
    const int size = blocks * n + m;
    h = MatrixXd::Identity(size, size);
    r = random(size, 1);
    for (int k = 0; k < blocks; ++k) {
      MatrixXd j = MatrixXd::Zero(2 * n, size);
      const int width = std::min(2, blocks - k) * n;
      j.middleCols(k * n, width) = random(2 * n, width);
      j.rightCols(m) = random(2 * n, m);
      h += j.transpose() * j;
    }
    for (int k = 0; k < blocks; ++k) {
      sparse.diagonal(k) = h.block(k * n, k * n, n, n);
      if (k + 1 < blocks) sparse.upper(k) = h.block(k * n, k * n + n, n, n);
      sparse.border(k) = h.block(k * n, size - m, n, m);
      sparse.rhs(k) = r.middleRows(k * n, n);
    }
    sparse.corner() = h.bottomRightCorner(m, m);
    sparse.border_rhs() = r.bottomRows(m);
  }

  MatrixXd inverse() const { return h.llt().solve(MatrixXd::Identity(h.rows(), h.rows())); }
};

void expect_dense_results(LinearSystem p) {
  const MatrixXd inverse = p.inverse();
  ASSERT_TRUE(p.sparse.factorize());
  EXPECT_TRUE(near(p.sparse.solve(), inverse * p.r, 1e-11));
  EXPECT_TRUE(near(p.sparse.solve_for(2 * p.r), 2 * inverse * p.r, 1e-11));
  EXPECT_NEAR(p.sparse.log_determinant(), 2 * p.h.llt().matrixLLT().diagonal().array().log().sum(), 1e-9);
  BlockTridiagonal blocks;
  p.sparse.invert(blocks);
  for (int k = 0, n = p.n; k < p.blocks; ++k) {
    EXPECT_TRUE(near(blocks.diagonal(k), inverse.block(k * n, k * n, n, n), 1e-11));
    if (k + 1 < p.blocks) {
      EXPECT_TRUE(near(blocks.upper(k), inverse.block(k * n, k * n + n, n, n), 1e-11));
    }
    if (p.m > 0) {
      EXPECT_TRUE(near(blocks.border(k), inverse.block(k * n, p.blocks * n, n, p.m), 1e-11));
      EXPECT_TRUE(near(blocks.corner(), inverse.bottomRightCorner(p.m, p.m), 1e-11));
    }
  }
}

TEST(DenseKernels, ProductsWithAVectorEqualEigens) {
  testing::for_each_instruction_set([] {
    for (const int columns : {4, 8, 20, 68}) {
      const BlockTridiagonal::RowMatrix a = MatrixXd::Random(7, 72), before = MatrixXd::Random(7, 80);
      const Eigen::VectorXd x = Eigen::VectorXd::Random(columns), product = a.leftCols(columns) * x;
      Eigen::VectorXd y(7);
      multiply_vector({a.data(), 72}, x.data(), 7, columns, y.data());
      EXPECT_TRUE(near(y, product, 1e-13));
      BlockTridiagonal::RowMatrix sum = before, expected = before;
      expected.leftCols(columns) += a.leftCols(columns);
      add_and_multiply({sum.data(), 80}, {a.data(), 72}, x.data(), 7, columns, y.data());
      EXPECT_TRUE(near(y, 2 * product, 1e-13));
      EXPECT_TRUE(near(sum, expected, 0));
    }
  });
}

TEST(BlockTridiagonal, EqualsDenseAlgebraOnEveryInstructionSet) {
  const std::vector<LinearSystem> problems{{1, 1, 0}, {5, 2, 0},   {4, 3, 3}, {3, 4, 4},
                                           {3, 2, 9}, {3, 18, 15}, {2, 7, 28}};
  testing::for_each_instruction_set([&] {
    for (const LinearSystem& problem : problems) expect_dense_results(problem);
  });
}

TEST(BlockTridiagonal, EliminationLeavesTheMarginal) {
  LinearSystem p(4, 3, 2);
  ASSERT_TRUE(p.sparse.eliminate(3));
  MatrixXd marginal(5, 5), rhs(5, 1);
  marginal << p.sparse.diagonal(3), p.sparse.border(3), p.sparse.border(3).transpose(), p.sparse.corner();
  rhs << p.sparse.rhs(3), p.sparse.border_rhs();
  EXPECT_TRUE(near(marginal * p.inverse().bottomRightCorner(5, 5), MatrixXd::Identity(5, 5), 1e-11));
  EXPECT_TRUE(near(marginal * (p.inverse() * p.r).bottomRows(5), rhs, 1e-11));
}

TEST(BlockTridiagonal, RefusesAnIndefiniteSystem) {
  LinearSystem p(3, 3, 0);
  p.sparse.diagonal(1)(2, 2) = -1;
  EXPECT_FALSE(p.sparse.factorize());
}

}  // namespace
}  // namespace legato::gp
