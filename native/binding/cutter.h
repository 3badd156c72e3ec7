#pragma once

#include <napi.h>

namespace esf {

// The class that lib/engine/cutter.ts declares.
Napi::Function defineCutter(Napi::Env env);

}  // namespace esf
