#pragma once

#include <napi.h>

namespace esf {

// hitLines(reply), as lib/engine/addon.ts declares it.
Napi::Function defineHitLines(Napi::Env env);

}  // namespace esf
