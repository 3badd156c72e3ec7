#pragma once

#include <napi.h>

namespace esf {

// hitLines(reply) and checksum(lines), as lib/engine/addon.ts declares them.
Napi::Function defineHitLines(Napi::Env env);
Napi::Function defineChecksum(Napi::Env env);

}  // namespace esf
