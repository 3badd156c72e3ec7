import type { Method } from '../engine/wire'
import { checks } from './values'

export type RouteSpec = [method: Method | 'GET|POST', template: string]

export interface Route {
  /** 'GET|POST' means POST when there is a body. */
  method: Method | 'GET|POST'
  /** The path's pieces: literal text, or the position of a parameter in `Routes.keys`. */
  pieces: (string | number)[]
}

/** An endpoint's paths. The set of parameters given picks exactly one. */
export class Routes {
  readonly keys: string[] = []
  /** The routes, by the bit mask of the keys that each takes. */
  readonly #byMask = new Map<number, Route>()

  constructor(specs: RouteSpec[]) {
    for (const [method, template] of specs) {
      let mask = 0
      const pieces = template.split(/[{}]/).map((piece, position) => {
        if (position % 2 === 0) return piece
        if (!this.keys.includes(piece)) this.keys.push(piece)
        mask |= 1 << this.keys.indexOf(piece)
        return this.keys.indexOf(piece)
      })
      if (!this.#byMask.has(mask)) this.#byMask.set(mask, { method, pieces })
    }
  }

  find(where: string, mask: number): Route {
    const route = this.#byMask.get(mask)
    if (route) return route
    const named = (bits: number) =>
      this.keys.filter((_, position) => bits & (1 << position)).map((key) => `"${key}"`)
    const [missing] = [...this.#byMask.keys()]
      .filter((other) => (other & mask) === mask)
      .map((other) => named(other & ~mask))
      .sort((a, b) => a.length - b.length)
    if (missing) checks.fail(`${where}: missing required parameter ${missing.join(' and ')}`)
    checks.fail(`${where}: ${named(mask).join(' and ')} cannot be given together`)
  }
}
