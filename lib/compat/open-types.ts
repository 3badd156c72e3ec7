// What the official clients' types leave open. Programs rely on that, so it stays open here.

// biome-ignore lint/suspicious/noExplicitAny: JSON whose shape only the program knows
export type UntypedJson = any

// biome-ignore lint/suspicious/noExplicitAny: programs read a header as the type that they expect
export type HeaderValues = Record<string, any>

// biome-ignore lint/suspicious/noExplicitAny: generateRequestId may return anything
export type RequestId = any

// biome-ignore lint/suspicious/noExplicitAny: null or any error, which callbacks read without narrowing
export type CallbackError = any

// biome-ignore lint/suspicious/noExplicitAny: a class, agent or function of the program or of another package
export type ForeignObject = any
