#include "legato/gp/dense_kernels.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "legato/gp/dense_kernels.cpp"
#include <hwy/foreach_target.h>  // Compiles this file once for each instruction set.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace legato::gp::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Wide = hn::CappedTag<double, 2 * kRowPadding>;
using Narrow = hn::CappedTag<double, kRowPadding>;

/// One vector's width of one, three or six rows of the product. The sums are separate variables because vector types
/// may be sizeless.
template <int kRows, typename D>
HWY_INLINE void multiply_tile(D d, Rows<double> c, Strided a, Rows<const double> b, int depth, double scale) {
  auto s0 = hn::Zero(d), s1 = s0, s2 = s0, s3 = s0, s4 = s0, s5 = s0;
  for (int k = 0; k < depth; ++k, a.data += a.column_step, b.data += b.stride) {
    const auto row = hn::LoadU(d, b.data);
    s0 = hn::MulAdd(hn::Set(d, a.data[0]), row, s0);
    if constexpr (kRows > 1) {
      s1 = hn::MulAdd(hn::Set(d, a.data[a.row_step]), row, s1);
      s2 = hn::MulAdd(hn::Set(d, a.data[2 * a.row_step]), row, s2);
    }
    if constexpr (kRows > 3) {
      s3 = hn::MulAdd(hn::Set(d, a.data[3 * a.row_step]), row, s3);
      s4 = hn::MulAdd(hn::Set(d, a.data[4 * a.row_step]), row, s4);
      s5 = hn::MulAdd(hn::Set(d, a.data[5 * a.row_step]), row, s5);
    }
  }
  const auto add = [&](int i, auto sum) HWY_ATTR {
    double* target = c.data + i * c.stride;
    hn::StoreU(hn::MulAdd(hn::Set(d, scale), sum, hn::LoadU(d, target)), d, target);
  };
  add(0, s0);
  if constexpr (kRows > 1) add(1, s1), add(2, s2);
  if constexpr (kRows > 3) add(3, s3), add(4, s4), add(5, s5);
}

/// Six rows of two vectors side by side, which load far less for each multiplication than two single tiles.
template <typename D, typename E>
HWY_INLINE void multiply_double_tile(D d, E e, Rows<double> c, Strided a, Rows<const double> b, int depth,
                                     double scale) {
  const auto second = static_cast<std::ptrdiff_t>(hn::Lanes(d));
  auto s0 = hn::Zero(d), s1 = s0, s2 = s0, s3 = s0, s4 = s0, s5 = s0;
  auto t0 = hn::Zero(e), t1 = t0, t2 = t0, t3 = t0, t4 = t0, t5 = t0;
  for (int k = 0; k < depth; ++k, a.data += a.column_step, b.data += b.stride) {
    const auto left = hn::LoadU(d, b.data);
    const auto right = hn::LoadU(e, b.data + second);
    const auto add = [&](int i, auto& s, auto& t) HWY_ATTR {
      const double factor = a.data[i * a.row_step];
      s = hn::MulAdd(hn::Set(d, factor), left, s);
      t = hn::MulAdd(hn::Set(e, factor), right, t);
    };
    add(0, s0, t0), add(1, s1, t1), add(2, s2, t2), add(3, s3, t3), add(4, s4, t4), add(5, s5, t5);
  }
  const auto add = [&](int i, auto s, auto t) HWY_ATTR {
    double* target = c.data + i * c.stride;
    hn::StoreU(hn::MulAdd(hn::Set(d, scale), s, hn::LoadU(d, target)), d, target);
    hn::StoreU(hn::MulAdd(hn::Set(e, scale), t, hn::LoadU(e, target + second)), e, target + second);
  };
  add(0, s0, t0), add(1, s1, t1), add(2, s2, t2), add(3, s3, t3), add(4, s4, t4), add(5, s5, t5);
}

template <int kRows>
HWY_INLINE int multiply_rows(int i, Rows<double> c, Strided a, Rows<const double> b, int rows, int depth, int columns,
                             double scale) {
  const int wide = static_cast<int>(hn::Lanes(Wide())), narrow = static_cast<int>(hn::Lanes(Narrow()));
  for (; i + kRows <= rows; i += kRows) {
    const Strided band{a.data + i * a.row_step, a.row_step, a.column_step};
    double* target = c.data + i * c.stride;
    int j = 0;
    if constexpr (kRows == 6) {
      for (; j + 2 * wide <= columns; j += 2 * wide)
        multiply_double_tile(Wide(), Wide(), {target + j, c.stride}, band, {b.data + j, b.stride}, depth, scale);
      for (; j + wide + narrow <= columns; j += wide + narrow)
        multiply_double_tile(Wide(), Narrow(), {target + j, c.stride}, band, {b.data + j, b.stride}, depth, scale);
    }
    for (; j + wide <= columns; j += wide) {
      multiply_tile<kRows>(Wide(), {target + j, c.stride}, band, {b.data + j, b.stride}, depth, scale);
    }
    for (; j < columns; j += narrow) {
      multiply_tile<kRows>(Narrow(), {target + j, c.stride}, band, {b.data + j, b.stride}, depth, scale);
    }
  }
  return i;
}

void multiply_add(Rows<double> c, Strided a, Rows<const double> b, int rows, int depth, int columns, double scale) {
  int done = multiply_rows<6>(0, c, a, b, rows, depth, columns, scale);
  done = multiply_rows<3>(done, c, a, b, rows, depth, columns, scale);
  multiply_rows<1>(done, c, a, b, rows, depth, columns, scale);
}

/// Returns a · x for one row, and adds the row to `sum` if kAdd.
template <bool kAdd>
HWY_INLINE double row_product(double* sum, const double* a, const double* x, int columns) {
  const Narrow d;
  const int lanes = static_cast<int>(hn::Lanes(d));
  const auto step = [&](int j, auto total) HWY_ATTR {
    const auto values = hn::LoadU(d, a + j);
    if constexpr (kAdd) hn::StoreU(hn::Add(hn::LoadU(d, sum + j), values), d, sum + j);
    return hn::MulAdd(values, hn::LoadU(d, x + j), total);
  };
  auto even = hn::Zero(d), odd = even;
  int j = 0;
  for (; j + 2 * lanes <= columns; j += 2 * lanes) even = step(j, even), odd = step(j + lanes, odd);
  if (j < columns) even = step(j, even);
  return hn::GetLane(hn::SumOfLanes(d, hn::Add(even, odd)));
}

void multiply_vector(Rows<const double> a, const double* x, int rows, int columns, double* y) {
  for (int i = 0; i < rows; ++i) y[i] = row_product<false>(nullptr, a.data + i * a.stride, x, columns);
}

void add_and_multiply(Rows<double> c, Rows<const double> a, const double* x, int rows, int columns, double* y) {
  for (int i = 0; i < rows; ++i) y[i] += row_product<true>(c.data + i * c.stride, a.data + i * a.stride, x, columns);
}

/// Finishes up to three rows, once those above have been taken off them. `l` is their own 3 × 3 factor with its
/// diagonal inverted: l00, l10, l11, l20, l21, l22.
template <typename D>
HWY_INLINE void substitute(D d, double* row, std::ptrdiff_t stride, int count, const double* l) {
  const auto x0 = hn::Mul(hn::LoadU(d, row), hn::Set(d, l[0]));
  hn::StoreU(x0, d, row);
  if (count < 2) return;
  const auto x1 = hn::Mul(hn::NegMulAdd(hn::Set(d, l[1]), x0, hn::LoadU(d, row + stride)), hn::Set(d, l[2]));
  hn::StoreU(x1, d, row + stride);
  if (count < 3) return;
  const auto rest = hn::NegMulAdd(hn::Set(d, l[3]), x0, hn::LoadU(d, row + 2 * stride));
  hn::StoreU(hn::Mul(hn::NegMulAdd(hn::Set(d, l[4]), x1, rest), hn::Set(d, l[5])), d, row + 2 * stride);
}

bool factor_rows(Rows<double> panel, int rows, int columns) {
  const int wide = static_cast<int>(hn::Lanes(Wide())), narrow = static_cast<int>(hn::Lanes(Narrow()));
  const std::ptrdiff_t stride = panel.stride;
  for (int i = 0; i < rows; i += 3) {
    const int count = HWY_MIN(3, rows - i);
    const int first = i / kRowPadding * kRowPadding;
    double* row = panel.data + i * stride;
    multiply_add({row + first, stride}, {panel.data + i, 1, stride}, {panel.data + first, stride}, count, i,
                 columns - first, -1);
    double l[6] = {1 / std::sqrt(row[i]), 0, 1, 0, 0, 1};
    if (count > 1) {
      l[1] = row[i + 1] * l[0];
      l[2] = 1 / std::sqrt(row[stride + i + 1] - l[1] * l[1]);
    }
    if (count > 2) {
      l[3] = row[i + 2] * l[0];
      l[4] = (row[stride + i + 2] - l[1] * l[3]) * l[2];
      l[5] = 1 / std::sqrt(row[2 * stride + i + 2] - l[3] * l[3] - l[4] * l[4]);
    }
    if (!std::isfinite(l[0] + l[2] + l[5])) return false;
    int j = first;
    for (; j + wide <= columns; j += wide) substitute(Wide(), row + j, stride, count, l);
    for (; j < columns; j += narrow) substitute(Narrow(), row + j, stride, count, l);
  }
  return true;
}

}  // namespace legato::gp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace legato::gp {

HWY_EXPORT(multiply_add);
HWY_EXPORT(multiply_vector);
HWY_EXPORT(add_and_multiply);
HWY_EXPORT(factor_rows);

void multiply_add(Rows<double> c, Strided a, Rows<const double> b, int rows, int depth, int columns, double scale) {
  HWY_DYNAMIC_DISPATCH(multiply_add)(c, a, b, rows, depth, columns, scale);
}

void multiply_vector(Rows<const double> a, const double* x, int rows, int columns, double* y) {
  HWY_DYNAMIC_DISPATCH(multiply_vector)(a, x, rows, columns, y);
}

void add_and_multiply(Rows<double> c, Rows<const double> a, const double* x, int rows, int columns, double* y) {
  HWY_DYNAMIC_DISPATCH(add_and_multiply)(c, a, x, rows, columns, y);
}

bool factor_rows(Rows<double> panel, int rows, int columns) {
  return HWY_DYNAMIC_DISPATCH(factor_rows)(panel, rows, columns);
}

}  // namespace legato::gp
#endif
