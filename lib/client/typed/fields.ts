// The names of a document's fields, and the checks of a request against them. A check gives its input
// with the allowed names in place of a wrong one, so that the compiler's error points at that word.

import type * as T from '../../generated/types'

type Scalar = string | number | boolean | bigint | Date | ArrayBufferView
type Item<Value> =
  NonNullable<Value> extends readonly (infer One)[] ? NonNullable<One> : NonNullable<Value>

/** Dotted paths. Anything may follow a scalar, as its multi-fields are not in the document. */
export type FieldOf<Document, Depth extends 0[] = []> = unknown extends Document
  ? string
  : Document extends Scalar
    ? string
    : Depth['length'] extends 6
      ? string
      : {
          [Key in keyof Document & string]-?:
            | Key
            | `${Key}.${FieldOf<Item<Document[Key]>, [...Depth, 0]>}`
        }[keyof Document & string]

/** The type of one value of a field, or unknown. */
export type ValueAt<Document, Path> = Document extends Scalar
  ? Document
  : Path extends keyof Document
    ? Item<Document[Path]>
    : Path extends `${infer Key extends keyof Document & string}.${infer Rest}`
      ? ValueAt<Item<Document[Key]>, Rest>
      : unknown

/** The fields that a `_source` list chooses. */
export type Chosen<Document, Path> = Document extends readonly (infer One)[]
  ? Chosen<One, Path>[]
  : Document extends Scalar | null | undefined
    ? Document
    : {
        [Key in keyof Document as Key extends (Path extends `${infer Head}.${string}` ? Head : Path)
          ? Key
          : never]: Key extends Path
          ? Document[Key]
          : Chosen<Document[Key], Path extends `${Key & string}.${infer Rest}` ? Rest : never>
      }

/** The server's own fields, and patterns. */
type Known<Field> = Field | `_${string}` | `${string}*${string}`
type Name<Given, Field> = string extends Given
  ? Given
  : Given extends Known<Field> | undefined
    ? Given
    : Field
type Keys<Given, Field> = {
  [Key in keyof Given]: string extends Key
    ? Given[Key]
    : Key extends Known<Field> | 'boost'
      ? Given[Key]
      : `${Key & string} is no field of the document`
}
type WithField<Given, Field> = {
  [Key in keyof Given]: Key extends 'field' ? Name<Given[Key], Field> : Given[Key]
}

type TermLevel =
  'term' | 'terms' | 'terms_set' | 'range' | 'prefix' | 'wildcard' | 'regexp' | 'fuzzy'
type HoldsQueries =
  | 'bool'
  | 'must'
  | 'must_not'
  | 'should'
  | 'filter'
  | 'constant_score'
  | 'dis_max'
  | 'queries'
  | 'nested'
  | 'query'
  | 'function_score'
  | 'script_score'
  | 'boosting'
  | 'positive'
  | 'negative'

/** A value that has the specification's own type names no fields, and is passed over. */
type Query<Given, Field> = Given extends readonly unknown[]
  ? { [At in keyof Given]: Query<Given[At], Field> }
  : 'match_all' | 'term' extends keyof Given
    ? Given
    : {
        [Key in keyof Given]: Key extends TermLevel
          ? Keys<Given[Key], Field>
          : Key extends 'exists'
            ? WithField<Given[Key], Field>
            : Key extends HoldsQueries
              ? Query<Given[Key], Field>
              : Given[Key]
      }

type Sort<Given, Field> = Given extends string
  ? Given extends `${Field & string}:${'asc' | 'desc'}`
    ? Given
    : Name<Given, Field>
  : Given extends readonly unknown[]
    ? { [At in keyof Given]: Sort<Given[At], Field> }
    : Keys<Given, Field>

type Each<Given, Field> = { [Key in keyof Given]: Aggregation<Given[Key], Field> }
type Sources<Given, Field> = { [At in keyof Given]: Each<Given[At], Field> }
type Queries<Given, Field> = { [Key in keyof Given]: Query<Given[Key], Field> }
type Settings<Given, Field> = {
  [Key in keyof Given]: Key extends 'field'
    ? Name<Given[Key], Field>
    : Key extends 'sort'
      ? Sort<Given[Key], Field>
      : Key extends 'sources'
        ? Sources<Given[Key], Field>
        : Key extends 'filters'
          ? Queries<Given[Key], Field>
          : Key extends 'value' | 'weight'
            ? WithField<Given[Key], Field>
            : Given[Key]
}

type Aggregation<Given, Field> = 'avg' | 'terms' extends keyof Given
  ? Given
  : {
      [Key in keyof Given]: Key extends 'aggs' | 'aggregations'
        ? Each<Given[Key], Field>
        : Key extends 'filter'
          ? Query<Given[Key], Field>
          : Key extends 'meta' | 'bucket_sort'
            ? Given[Key]
            : Settings<Given[Key], Field>
    }

export type CheckedSearch<Given, Field> = {
  [Key in keyof Given]: Key extends 'query' | 'post_filter'
    ? Query<Given[Key], Field>
    : Key extends 'sort'
      ? Sort<Given[Key], Field>
      : Key extends 'aggs' | 'aggregations'
        ? Each<Given[Key], Field>
        : Key extends 'body'
          ?
              | Extract<Given[Key], string | Uint8Array>
              | CheckedSearch<Exclude<Given[Key], Uint8Array>, Field>
          : Key extends keyof T.SearchRequest | 'client' | 'slices'
            ? Given[Key]
            : `${Key & string} is no parameter of a search`
}
