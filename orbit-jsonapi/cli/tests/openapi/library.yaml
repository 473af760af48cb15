# A JSON:API server below a tenant, with a polymorphic relationship and one that only its URL describes.
openapi: 3.0.3
info: { title: Library, version: "1" }
paths:
  /{tenant}/books:
    get:
      parameters:
        - { name: "page[offset]", in: query, schema: { type: integer } }
        - { name: "page[limit]", in: query, schema: { type: integer, maximum: 25, default: 10 } }
        - { name: "filter[title]", in: query, schema: { type: string } }
        - { name: "filter[page-count][gt]", in: query, schema: { type: integer } }
        - { name: sort, in: query, schema: { type: string, enum: [title, -title] } }
        - { name: include, in: query, schema: { type: string } }
      responses: &books
        200:
          content:
            application/vnd.api+json:
              schema: { properties: { data: { type: array, items: { $ref: "#/components/schemas/Book" } } } }
    post:
      requestBody: &book
        content:
          application/vnd.api+json:
            schema: { properties: { data: { $ref: "#/components/schemas/Book" } } }
  /{tenant}/books/{id}:
    get: { responses: { 200: *book } }
    patch: { requestBody: *book }
  /{tenant}/people/{id}:
    get:
      responses:
        200:
          content:
            application/vnd.api+json:
              schema: { properties: { data: { $ref: "#/components/schemas/Person" } } }
  /{tenant}/people/{id}/loans:
    get: { responses: *books }
  /{tenant}/shelves/{id}:
    get:
      responses:
        200:
          content:
            application/vnd.api+json:
              schema: { properties: { data: { $ref: "#/components/schemas/Shelf" } } }
components:
  schemas:
    Book:
      properties:
        type: { type: string, enum: [books] }
        id: { type: string, format: uuid }
        attributes:
          required: [title]
          properties:
            title: { type: string }
            page-count: { type: integer, nullable: true, minimum: 0, exclusiveMinimum: true }
        relationships:
          properties:
            holder: { properties: { data: { properties: { type: { enum: [people, shelves] } } } } }
    Person:
      properties:
        type: { type: string, enum: [people] }
        relationships: { properties: { loans: { properties: { links: { type: object } } } } }
    Shelf:
      properties:
        type: { type: string, enum: [shelves] }
        attributes: { properties: { call-number: { type: string } } }
