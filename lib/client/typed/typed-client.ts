// What `client.typed<Indices>()` returns: the same client, with types that follow each request.

import type { FutureArray } from '../../calls/future-array'
import type * as T from '../../generated/types'
import type { Options } from '../../transport/request'
import type { RawResponse } from '../../transport/response'
import type { CallOptions, FutureFlag } from '../call-options'
import type { ChildOptions, Client, PromiseClient } from '../client'
import type { Helpers } from '../helpers/helpers'
import type { CheckedSearch, FieldOf } from './fields'
import type { At, HitOf, SearchResultOf, SourceOf } from './results'

/** The document of an index, or of any in a list. Other names, such as patterns, have unknown ones. */
type DocumentOf<Indices, Name> = Name extends readonly (infer One)[]
  ? DocumentOf<Indices, One>
  : Name extends keyof Indices
    ? Indices[Name]
    : unknown
type DocumentFor<Indices, Given> = DocumentOf<Indices, At<Given, 'index', unknown>>
/** A search's keys, whether they stand at the top or in its `body`. */
type Flat<Given> = Given extends { body: infer Body extends object } ? Given & Body : Given
type Checked<
  Indices,
  Given,
  Fit = CheckedSearch<
    Given,
    FieldOf<DocumentFor<Indices, Given>> | keyof At<Flat<Given>, 'runtime_mappings', object>
  >,
> = Given extends Fit ? Given : Fit
type Searched<Indices, Given> = SearchResultOf<Flat<Given>, DocumentFor<Indices, Given>>
/** With `ignore`, the document may be missing. */
type Got<Given, Document, Own> = Omit<T.GetResponse, '_source'> &
  ('ignore' extends keyof At<Given, 'client', object> | keyof Own
    ? Partial<SourceOf<Given, Document>>
    : SourceOf<Given, Document>)

type Raw<Chosen, Response> = Chosen extends { verbose: true } ? RawResponse<Response> : Response
/** `Chosen` are the call's options. */
type Returned<Blocks, Chosen, Response> = Blocks extends false
  ? Promise<Raw<Chosen, Response>>
  : Chosen extends { future: string | true }
    ? FutureArray<Raw<Chosen, Response>>
    : Raw<Chosen, Response>
type Call = { client?: Omit<CallOptions, 'future'> & { future?: FutureFlag } }
type Answer<Blocks, Given, Own, Response> = Returned<
  Blocks,
  At<Given, 'client', unknown> & Own,
  Response
>
type More = Omit<CallOptions, 'future'>

interface TypedHelpers<Indices> extends Omit<Helpers, 'scan' | 'pages'> {
  scan<const Given extends T.SearchRequest & { client?: Options; slices?: number }>(
    params: Checked<Indices, Given>,
  ): AsyncGenerator<HitOf<Flat<Given>, DocumentFor<Indices, Given>>, void, undefined>
  /** Only the first page has the aggregations. */
  pages<const Given extends T.SearchRequest & { client?: Options }>(
    params: Checked<Indices, Given>,
    options?: Options,
  ): AsyncGenerator<
    Omit<Searched<Indices, Given>, 'aggregations'> & Partial<Searched<Indices, Given>>,
    void,
    undefined
  >
}

interface TypedApi<Indices, Blocks> {
  readonly helpers: TypedHelpers<Indices>
  search<const Given extends T.SearchRequest & Call, const Own extends More = object>(
    params: Checked<Indices, Given>,
    options?: Own,
  ): Answer<Blocks, Given, Own, Searched<Indices, Given>>
  get<const Given extends T.GetRequest & Call, const Own extends More = object>(
    params: Given,
    options?: Own,
  ): Answer<Blocks, Given, Own, Got<Given, DocumentFor<Indices, Given>, Own>>
  mget<const Given extends T.MgetRequest & Call, const Own extends More = object>(
    params: Given,
    options?: Own,
  ): Answer<
    Blocks,
    Given,
    Own,
    T.MgetResponse<At<SourceOf<Given, DocumentFor<Indices, Given>>, '_source'>>
  >
  index<
    const Name extends string,
    const Chosen extends Call['client'] = object,
    const Own extends More = object,
  >(
    params: T.IndexRequest<DocumentOf<Indices, Name>> & { index: Name; client?: Chosen },
    options?: Own,
  ): Returned<Blocks, Chosen & Own, T.IndexResponse>
  update<
    const Name extends string,
    const Chosen extends Call['client'] = object,
    const Own extends More = object,
  >(
    params: T.UpdateRequest<DocumentOf<Indices, Name>> & { index: Name; client?: Chosen },
    options?: Own,
  ): Returned<Blocks, Chosen & Own, T.UpdateResponse<DocumentOf<Indices, Name>>>
}

type Replaced = keyof TypedApi<0, 0> | 'child' | 'promises'

export interface TypedPromiseClient<Indices>
  extends Omit<PromiseClient, Replaced>,
    TypedApi<Indices, false> {
  child(options?: ChildOptions): TypedPromiseClient<Indices>
}

export interface TypedClient<Indices> extends Omit<Client, Replaced>, TypedApi<Indices, true> {
  readonly promises: TypedPromiseClient<Indices>
  child(options?: ChildOptions): TypedClient<Indices>
}
