#pragma once

#include <napi.h>

namespace esf {

// numberList(typedArray): its JSON text, or undefined if a number is not finite.
Napi::Function defineNumberList(Napi::Env env);

}  // namespace esf
