// The packages ship no types. These cover what the tests call.
declare module "traverson" {
  export type Response = { statusCode: number; headers: Record<string, string | undefined>; body: string };
  export type Callback<T> = (error: Error | null, result: T) => void;
  export interface Builder {
    jsonHal(): Builder;
    follow(...relations: string[]): Builder;
    withTemplateParameters(parameters: object): Builder;
    addRequestOptions(options: { headers: Record<string, string> }): Builder;
    sendRawPayload(): Builder;
    getResource<T>(callback: Callback<T>): void;
    post(body: unknown, callback: Callback<Response>): void;
    put(body: unknown, callback: Callback<Response>): void;
    patch(body: unknown, callback: Callback<Response>): void;
    delete(callback: Callback<Response>): void;
  }
  const traverson: { from(url: string): Builder; registerMediaType(type: string, adapter: unknown): void };
  export default traverson;
}

declare module "traverson-hal" {
  const adapter: { mediaType: string };
  export default adapter;
}
