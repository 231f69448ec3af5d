openapi: 3.0.3
info: { title: Library, version: '1' }
paths:
  /books/{id}:
    parameters:
      - $ref: '#/components/parameters/id'
    get:
      operationId: getBook
      summary: See a book
    put:
      operationId: replaceBook
      requestBody:
        $ref: '#/components/requestBodies/book'
  /books/newest:
    get:
      summary: See the newest book
  /books:
    get:
      operationId: findBooks
      summary: Find books, café tables included
      parameters:
        - { name: limit, in: query, schema: { type: integer, maximum: 100, exclusiveMaximum: true, default: 20 } }
        - { name: tag, in: query, schema: { type: array, items: { type: string } } }
        - { name: years, in: query, explode: false, schema: { type: array, items: { type: integer } } }
        - { name: ids, in: query, explode: false, schema: { type: array, items: { type: integer }, default: [] } }
        - { name: lent, in: query, schema: { type: boolean } }
        - { name: X-Branch, in: header, schema: { type: string } }
        - { name: X-HTTP-Method-Override, in: header, schema: { type: string } }
        - { name: Agent_Auth_User, in: header, schema: { type: string } }
    post:
      operationId: addBook
      requestBody:
        $ref: '#/components/requestBodies/book'
  /fines:
    post:
      operationId: payFine
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded:
            schema:
              properties:
                amount: { type: number, multipleOf: 0.01 }
                note: { type: string }
  /covers:
    post:
      operationId: uploadCover
      requestBody:
        content:
          multipart/form-data: {}
  /health:
    get:
      operationId: health
components:
  parameters:
    id: { name: id, in: path, required: true, schema: { type: integer } }
  requestBodies:
    book:
      required: true
      content:
        application/json:
          schema:
            $ref: '#/components/schemas/Book'
  schemas:
    Book:
      allOf:
        - type: object
          required: [id, title]
          properties:
            id: { type: integer, readOnly: true }
            title: { type: string }
        - properties:
            published: { type: string, format: date, nullable: true }
            copies: { type: integer, default: 1 }
            prequel: { nullable: true, allOf: [{ $ref: '#/components/schemas/Book' }] }
            prices: { type: array, items: { type: number, multipleOf: 0.01 } }
            sequel: { $ref: '#/components/schemas/Book' }
