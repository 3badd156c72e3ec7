// Functions that build an object with a given list of keys, which is called its shape.

export type ObjectBuilder = () => object

/** Compiling costs as much as building some hundred objects in a loop. */
const COMPILE_AFTER = 300
/** Beyond this many keys, V8 keeps an object as a hash table however it is built. */
const MAX_COMPILED_KEYS = 127
/** Each of the two caches is emptied when its lines of keys pass this many characters. */
const MAX_CACHED_SIZE = 256 * 1024
/** What an entry takes beside its keys, counted as characters. */
const ENTRY_SIZE = 200

class BoundedCache extends Map<string, ObjectBuilder> {
  #size = 0

  add(line: string, builder: ObjectBuilder): void {
    this.#size += line.length + ENTRY_SIZE
    if (this.#size <= MAX_CACHED_SIZE) this.set(line, builder)
    else {
      this.clear()
      this.#size = 0
    }
  }
}

export class ShapeCache {
  readonly #readValue: () => unknown
  /**
   * Compiled builders have a cache of their own, so that shapes that never repeat cannot evict
   * them.
   */
  readonly #compiled = new BoundedCache()
  readonly #looping = new BoundedCache()
  #compilations = 0
  #mayCompile = true

  /** A builder calls `readValue` once for each key. */
  constructor(readValue: () => unknown) {
    this.#readValue = readValue
  }

  /** `line` is a JSON array of keys, as UTF-8 bytes in a Latin-1 string. */
  builderFor(line: string): ObjectBuilder {
    return (
      this.#compiled.get(line) ?? this.#looping.get(line) ?? this.#add(Buffer.from(line, 'latin1'))
    )
  }

  #add(bytes: Buffer): ObjectBuilder {
    const keys: string[] = JSON.parse(bytes.toString())
    // The key is copied, because the given line is a slice that keeps all its reply's lines alive.
    const line = bytes.toString('latin1')
    const read = this.#readValue
    // Assigning an inherited key would run its setter, or fail if the prototype is frozen.
    const inherits = keys.some((key) => key in Object.prototype)
    let uses = 0
    const builder = () => {
      if (++uses === COMPILE_AFTER) this.#compile(line, keys)
      if (inherits) return Object.fromEntries(keys.map((key) => [key, read()]))
      const object: Record<string, unknown> = {}
      for (const key of keys) object[key] = read()
      return object
    }
    this.#looping.add(line, builder)
    return builder
  }

  /** The source depends only on how many keys there are. The keys themselves are passed as values. */
  #compile(line: string, keys: string[]): void {
    if (!this.#mayCompile || keys.length > MAX_COMPILED_KEYS) return
    const names = keys.map((_, position) => `key${position}`)
    // Functions with the same source would share what V8 learns about them, hence the number.
    const source = `return function shape${this.#compilations++}() { return { ${names.map((name) => `[${name}]: read()`)} } }`
    // V8 optimises a computed key only if it is the interned string, which Object.keys gives.
    const interned = keys.map((key) => Object.keys({ [key]: 0 })[0])
    try {
      this.#compiled.add(line, new Function('read', ...names, source)(this.#readValue, ...interned))
      this.#looping.delete(line)
    } catch {
      // Node runs with --disallow-code-generation-from-strings.
      this.#mayCompile = false
    }
  }
}
