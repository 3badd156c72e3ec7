// A Windows binary names the file that each import comes from, and node.exe may have any name. So
// Node's functions are reached through jumps, whose targets are looked up in the running program.

const FROM_NODE =
  /^(napi_|node_api_|[A-Z][A-Z\d]+_[A-Za-z]|[di]2[adit]_|OpenSSL_|(in|de)flate|zlibVersion|crc32$)/

/** The external symbols of an object file in COFF, and whether it defines each. @param {Buffer} bytes */
function symbolsOf(bytes) {
  const [table, count] = [bytes.readUInt32LE(8), bytes.readUInt32LE(12)]
  const symbols = []
  for (let at = table; at < table + 18 * count; at += 18 * (1 + bytes[at + 17])) {
    const isLong = bytes.readUInt32LE(at) === 0
    const start = isLong ? table + 18 * count + bytes.readUInt32LE(at + 4) : at
    const name = bytes.toString('latin1', start, start + (isLong ? 200 : 8)).split('\0')[0]
    if (bytes[at + 16] === 2) symbols.push({ name, defined: bytes.readInt16LE(at + 12) !== 0 })
  }
  return symbols
}

/** C source that stands in for what the objects take from Node. @param {Buffer[]} objects */
export function importsSource(objects) {
  const symbols = objects.flatMap(symbolsOf)
  const own = new Set(symbols.filter(({ defined }) => defined).map(({ name }) => name))
  const names = [...new Set(symbols.map(({ name }) => name))]
    .filter((name) => FROM_NODE.test(name) && !own.has(name))
    .sort()
  const jumps = names.map(
    (name, slot) =>
      `__asm__(".text\\n.globl ${name}\\n${name}: jmp *esf_imports+${8 * slot}(%rip)");`,
  )
  return `#include <string.h>
#include <windows.h>

static const char names[] = "from node: ${names.join(' ')} ";
FARPROC esf_imports[${names.length}];
${jumps.join('\n')}

BOOL WINAPI DllMain(HINSTANCE self, DWORD reason, void* reserved) {
  if (reason != DLL_PROCESS_ATTACH) return TRUE;
  const char* rest = strchr(names, ':') + 2;
  for (FARPROC* slot = esf_imports; *rest; ++slot) {
    char name[200] = {0};
    const size_t size = strcspn(rest, " ");
    memcpy(name, rest, size);
    rest += size + 1;
    if (!(*slot = GetProcAddress(GetModuleHandleW(NULL), name))) return FALSE;
  }
  // A name lookup that was given up may outlive the worker thread that loaded us.
  return GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, (LPCWSTR)names, &self);
}
`
}
