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

/// The indices, rising, of at most `limit` values that draw like all of them: in each stretch the lowest, the highest
/// and one that is not finite.
std::vector<size_t> outline(std::span<const double> values, size_t limit);

/// The indices, rising, of min(count, limit) items, one from each equal stretch. Its place in the stretch is
/// scrambled, so that no pattern in the items' order shows.
std::vector<size_t> even_sample(size_t count, size_t limit);

}  // namespace legato::report
