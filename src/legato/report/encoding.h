#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

// How text and numbers get into a page.
namespace legato::report {

/// Safe in an element or a quoted attribute. Control characters and invalid UTF-8 become U+FFFD.
std::string escape_html(std::string_view text);

void append_base64(std::string& out, std::string_view bytes);

/// Min-max decimation for plotting. The increasing indices of at most `limit` values: in each bin the lowest, the
/// highest and one that is not finite.
std::vector<size_t> outline(std::span<const double> values, size_t limit);

/// Stratified sampling. The increasing indices of min(count, limit) items, one from each equal bin. The position in the
/// bin is pseudo-random, to avoid aliasing with the items' order.
std::vector<size_t> even_sample(size_t count, size_t limit);

}  // namespace legato::report
