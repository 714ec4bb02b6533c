#include "support.h"

#include <dlfcn.h>
#include <rcl/error_handling.h>

#include <regex>
#include <stdexcept>

namespace legato::ros2 {

void check(rcl_ret_t result, const std::string& action) {
  if (result == RCL_RET_OK) return;
  const std::string cause = rcl_get_error_string().str;
  rcl_reset_error();
  throw std::runtime_error("cannot " + action + ": " + cause);
}

void ignore(rcl_ret_t result) {
  if (result != RCL_RET_OK) rcl_reset_error();
}

const rosidl_message_type_support_t* message_type(const std::string& type) {
  std::smatch parts;
  if (!std::regex_match(type, parts, std::regex(R"((\w+)/msg/(\w+))")))
    throw std::runtime_error(type + " is not the name of a message type.");
  const std::string package = parts[1], name = parts[2];
  const std::string symbol = "rosidl_typesupport_c__get_message_type_support_handle__" + package + "__msg__" + name;
  void* library = dlopen(("lib" + package + "__rosidl_typesupport_c.so").c_str(), RTLD_LAZY);
  void* getter = library == nullptr ? nullptr : dlsym(library, symbol.c_str());
  if (getter == nullptr) {
    throw std::runtime_error("The type " + type + " is not installed. Source the workspace that has " + package +
                             ", and start the node again.");
  }
  return reinterpret_cast<const rosidl_message_type_support_t* (*)()>(getter)();
}

}  // namespace legato::ros2
