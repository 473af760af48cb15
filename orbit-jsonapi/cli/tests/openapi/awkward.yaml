# A REST API with every name and shape that could keep generated code from compiling.
openapi: 3.1.0
info:
  title: "Odd */ things\n```\npanic!()\n```"
  version: "1"
servers:
  - url: https://example.com/v1
paths:
  /options:
    get:
      parameters:
        - { name: page, in: query, schema: { type: integer, minimum: 0 } }
        - { name: per_page, in: query, schema: { type: integer, maximum: 50 } }
        - { name: sort, in: query, schema: { enum: ["type:asc", "type:desc"] } }
        - { name: type, in: query, schema: { type: string } }
        - { name: "2fa__gte", in: query, schema: { type: integer } }
        - { name: q, in: query, schema: { type: string } }
      responses:
        200:
          content:
            application/json:
              schema:
                properties:
                  data: { type: array, items: { $ref: "#/components/schemas/Option" } }
                  total_count: { type: integer }
    post:
      requestBody: &option_request
        content:
          application/json:
            schema: { properties: { data: { $ref: "#/components/schemas/WritableOption" } } }
      responses: &option
        200:
          content:
            application/json:
              schema: { properties: { data: { $ref: "#/components/schemas/Option" } } }
  /options/{id}:
    get: { responses: *option }
    patch: { requestBody: *option_request, responses: *option }
  /selves:
    get:
      responses:
        200:
          content:
            application/json:
              schema: { properties: { selves: { type: array, items: { $ref: "#/components/schemas/Self" } } } }
  /selves/{slug}:
    get:
      responses:
        200: { content: { application/json: { schema: { $ref: "#/components/schemas/Self" } } } }
  /pets:
    get:
      responses:
        200:
          content:
            application/json:
              schema: { properties: { data: { type: array, items: { $ref: "#/components/schemas/Pet" } } } }
  /pets/{id}:
    get:
      responses:
        200: { content: { application/json: { schema: { $ref: "#/components/schemas/Pet" } } } }
  /status:
    get:
      responses:
        200: { content: { application/json: { schema: { properties: { up: { type: boolean } } } } } }
components:
  schemas:
    OptionFields:
      required: [type]
      properties:
        type: { type: string, minLength: 1, description: "Says \"hi\" \\ and #[cfg(any())] \u202e <b>[link]</b>" }
        self: { type: string }
        gen: { type: boolean }
        build: { type: string, format: date }
        2fa: { type: integer, exclusiveMinimum: 0, maximum: 9 }
        userName: { type: string }
        user_name: { type: string }
        größe: { type: [number, "null"] }
        "": { type: string }
        "a\"b\\c": { type: string, format: decimal }
        state: { enum: ["", "+", "-", "Self", "other", "a-b", "a_b", "1st", no] }
        tree: { $ref: "#/components/schemas/Vec" }
        shape: { $ref: "#/components/schemas/Shape" }
        angle: { type: number, minimum: -9223372036854776000, maximum: 6.283185307179586, example: .inf }
        maps: { $ref: "#/components/schemas/Map" }
        either: { oneOf: [{ type: string }, { type: integer }] }
    Option:
      description: |
        # Examples

        ```
        compile_error!("this is no doctest");
        ```

            panic!("nor is this");

        ~~~rust
        panic!("nor this");
        ~~~
        1. See https://example.com, [Missing] and <T>.
      allOf:
        - $ref: "#/components/schemas/OptionFields"
        - properties:
            id: { type: integer, readOnly: true }
            owner: { $ref: "#/components/schemas/BriefSelf" }
            pets: { type: array, readOnly: true, items: { $ref: "#/components/schemas/Pet" } }
            level: { properties: { value: { enum: [low, high] }, label: { type: string } } }
    WritableOption:
      allOf:
        - $ref: "#/components/schemas/OptionFields"
        - properties:
            owner_id: { type: string }
            level: { enum: [low, high] }
    BriefSelf:
      properties:
        slug: { type: string }
    Self:
      properties:
        slug: { type: string }
        motto: { type: string }
    Vec:
      required: [box]
      properties:
        box: { type: string }
        left: { $ref: "#/components/schemas/Vec" }
        more: { type: array, items: { $ref: "#/components/schemas/Vec" } }
        at: { type: string, format: date-time }
    Map:
      type: object
      additionalProperties: { $ref: "#/components/schemas/Map" }
    Shape:
      oneOf:
        - { required: [radius], properties: { kind: { const: circle }, radius: { type: number } } }
        - { properties: { kind: { const: group }, first: { $ref: "#/components/schemas/Shape" } } }
    Pet:
      oneOf: [{ $ref: "#/components/schemas/Cat" }, { $ref: "#/components/schemas/Dog" }]
      discriminator: { propertyName: species }
    Animal:
      properties:
        id: { type: integer }
        species: { type: string }
    Cat:
      allOf: [{ $ref: "#/components/schemas/Animal" }, { properties: { lives: { type: integer, format: int32 } } }]
    Dog:
      allOf: [{ $ref: "#/components/schemas/Animal" }, { properties: { chip: { type: string, format: uuid } } }]
