// For the type checker only: this file is not served.

import type { JsonNumber } from './api/json.js';

export type Json = null | boolean | string | JsonNumber | Json[] | JsonObject;

export interface JsonObject {
  [key: string]: Json;
}

/** The part of JSON Schema that profiles use. */
export interface Schema {
  type?: string;
  nullable?: boolean;
  format?: string;
  title?: string;
  description?: string;
  enum?: (string | null)[];
  default?: Json;
  minimum?: JsonNumber;
  properties?: Record<string, Schema>;
  required?: string[];
  items?: Schema;
  readOnly?: boolean;
  writeOnly?: boolean;
  'x-createOnly'?: boolean;
  'x-target'?: string;
  'x-import'?: string[];
  'x-trash'?: boolean;
  'x-export'?: string[];
  'x-query'?: Query;
}

export interface Query {
  parameters: { page: string; size: string; sort: string };
  sorts: string[];
  filters: Record<string, Schema>;
  projections: string[];
  searches: Record<string, Schema>;
}

export interface Resource {
  rel: string;
  /** The collection's path from the API's root. */
  path: string;
  title: string;
  /** What one of its items is called within a sentence. */
  noun: string;
  schema: Schema;
  query: Query;
}

export interface Link {
  rel: string;
  href: string;
}

export interface Answer {
  status: number;
  headers: Headers;
  text: string;
  /** Undefined unless the body is JSON. */
  json: Json | undefined;
}

export interface Violation {
  property: string;
  message: string;
  row?: string;
}

export interface View {
  title: string;
  content: Child[];
}

export type Child = Node | string | false | null | undefined;

/** What one pass over a form finds besides its values. */
export interface Reading {
  /** How to show an error beside each field, by the name that the API gives the field in errors. */
  places: Map<string, (message: string) => void>;
  violations: Violation[];
}

export interface Editor {
  element: HTMLElement;
  /** What a label names, unless the editor is a group. */
  control?: HTMLElement;
  /** Undefined means that there is nothing to send. */
  read(reading: Reading, property: string): Json | undefined;
}
