#pragma once

#include <legato/core/error.h>

#include <cstdio>
#include <cstdlib>

inline void check(bool holds, const char* text, const char* file, int line) {
  if (holds) return;
  std::fprintf(stderr, "%s:%d: %s\n", file, line, text);
  std::exit(1);
}

#define CHECK(...) check(static_cast<bool>(__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)

template <typename Call>
bool is_refused(const Call& call) {
  try {
    call();
  } catch (const legato::InputError& error) {
    return *error.what() != '\0';
  }
  return false;
}

template <typename... Calls>
struct Overloads : Calls... {
  using Calls::operator()...;
};
template <typename... Calls>
Overloads(Calls...) -> Overloads<Calls...>;
