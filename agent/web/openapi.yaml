openapi: 3.1.0
info:
  title: weibull-agent
  version: "1"
  description: >-
    Read-only. Answers may gain fields, but none is removed or changes its meaning. Times are UTC.
    A list is in order of chart and stream. An unknown or repeated parameter is an error.
    The agent serves this description at /api/v1/openapi.json.
servers:
  - url: /api/v1
security:
  - {}
  - token: []

paths:
  /streams:
    get:
      operationId: listStreams
      summary: How each stream stands now
      parameters:
        - $ref: "#/components/parameters/chart"
        - $ref: "#/components/parameters/stream"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/after"
      responses:
        "200":
          description: One page of streams.
          content:
            application/json:
              schema:
                type: object
                required: [streams, next]
                properties:
                  streams: {type: array, items: {$ref: "#/components/schemas/Stream"}}
                  next: {$ref: "#/components/schemas/Next"}
        "400": {$ref: "#/components/responses/BadParameter"}
        "401": {$ref: "#/components/responses/NoToken"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /incidents:
    get:
      operationId: listIncidents
      summary: Incidents, with their alarms, lots and answers
      description: A stream's oldest incident comes first. Without `from`, all stored messages are read.
      parameters:
        - name: from
          in: query
          description: Only incidents that lasted to this time or later. ISO 8601, in UTC unless it has an offset.
          schema: {type: string}
          example: "2026-11-01T06:00Z"
        - name: to
          in: query
          description: Only incidents that began before this time.
          schema: {type: string}
        - name: open
          in: query
          description: With 1 or true, only incidents that have an active alarm. With 0 or false, only the others.
          schema: {type: boolean}
        - $ref: "#/components/parameters/chart"
        - $ref: "#/components/parameters/stream"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/after"
      responses:
        "200":
          description: One page of incidents.
          content:
            application/json:
              schema:
                type: object
                required: [incidents, next]
                properties:
                  incidents: {type: array, items: {$ref: "#/components/schemas/Incident"}}
                  next: {$ref: "#/components/schemas/Next"}
        "400": {$ref: "#/components/responses/BadParameter"}
        "401": {$ref: "#/components/responses/NoToken"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /lots:
    get:
      operationId: listLots
      summary: Lots, once for each stream that tested them, and whether one may ship
      description: Ship a lot only if the status is 200 and `may_ship` is true. An empty list is no permission.
      parameters:
        - name: lot
          in: query
          description: The lot's exact name. Case and spaces count.
          schema: {type: string, minLength: 1}
        - name: status
          in: query
          schema: {$ref: "#/components/schemas/LotStatus"}
        - $ref: "#/components/parameters/chart"
        - $ref: "#/components/parameters/stream"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/after"
      responses:
        "200":
          description: One page of lots.
          content:
            application/json:
              schema:
                type: object
                required: [lots, next]
                properties:
                  may_ship:
                    type: boolean
                    description: Only with `lot`. It covers every stream, whatever the other parameters leave out of the list.
                  reason:
                    type: string
                    enum: [unknown, rejected, suspect, failed, not_judged, not_current, other_shards, clear]
                    description: |
                      Only with `lot`. The first of these that holds, on any stream:
                      - `unknown`: no stream knows a lot of this name.
                      - `rejected`, `suspect`: the lot has that status.
                      - `failed`: its status is clear, but its verdict is `not_met`, or a specimen is beyond a limit.
                      - `not_judged`: its status is clear, but it has readings that were not charted, as in a pause, or none that count.
                      - `not_current`: the agent is not monitoring, or has not yet checked the lot's latest readings. Ask again.
                      - `other_shards`: nothing speaks against it here, but this agent is one shard. Ask the others too.
                      - `clear`: it is clear or released on every stream. Only then is `may_ship` true.
                  lots: {type: array, items: {$ref: "#/components/schemas/Lot"}}
                  next: {$ref: "#/components/schemas/Next"}
        "400": {$ref: "#/components/responses/BadParameter"}
        "401": {$ref: "#/components/responses/NoToken"}
        "503": {$ref: "#/components/responses/Unavailable"}

components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: A line of `http.api_tokens_file`. It is needed only with `http.login_to_view`.

  parameters:
    chart:
      name: chart
      in: query
      description: Only this chart.
      schema: {type: string, minLength: 1}
    stream:
      name: stream
      in: query
      description: Only streams of exactly this name, which may be empty.
      schema: {type: string}
    limit:
      name: limit
      in: query
      description: The most items on a page.
      schema: {type: integer, minimum: 1, maximum: 1000, default: 100}
    after:
      name: after
      in: query
      description: Where the last page ended. Take it from `next`.
      schema: {type: string}

  responses:
    BadParameter:
      description: A parameter is wrong. The message names it.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    NoToken:
      description: The token is missing or not known.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Unavailable:
      description: The agent is starting, or cannot read its database.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}

  schemas:
    Error:
      type: object
      required: [ok, message]
      properties:
        ok: {type: boolean, const: false}
        message: {type: string}
    Next:
      type: [string, "null"]
      description: The address of the next page, relative to this one. Null on the last page.
    Time: {type: string, format: date-time}
    Direction: {type: string, enum: [deterioration, improvement, fault]}
    LotStatus: {type: string, enum: [clear, suspect, released, rejected]}

    Stream:
      type: object
      description: The stream's state message, as on MQTT. docs/reference/messages.md has its further figures.
      required: [chart, stream, subgroup, phase, alarms, percentile, percentile_lcl, percentile_ucl, shape, shape_lcl, shape_ucl]
      additionalProperties: true
      properties:
        chart: {type: string}
        stream: {type: string}
        subgroup: {type: integer}
        phase: {type: string, enum: [training, monitoring]}
        alarms: {type: array, items: {type: string}, description: The active rules.}
        percentile: {type: [number, "null"], description: x_R.}
        percentile_lcl: {type: [number, "null"]}
        percentile_ucl: {type: [number, "null"]}
        shape: {type: [number, "null"]}
        shape_lcl: {type: [number, "null"]}
        shape_ucl: {type: [number, "null"]}
        unit: {type: string}
        paused: {type: boolean}
        paused_until: {$ref: "#/components/schemas/Time"}
        suspect_lots: {type: integer, description: Left out if there are none.}
        unanswered_incidents: {type: integer, description: How many ended with no answer.}
        warnings: {type: array, items: {type: string}}

    Incident:
      type: object
      required: [id, chart, stream, direction, headline, message, value, unit, raised, ended, acknowledged, alarms, lots, answers]
      properties:
        id: {type: string, description: The `incident_id` of its alarm messages.}
        chart: {type: string}
        stream: {type: string}
        direction: {$ref: "#/components/schemas/Direction"}
        headline: {type: string}
        message: {type: string, description: The page's sentences. Their wording may change.}
        value: {type: [number, "null"], description: "That of its worst specimen, or else x_R."}
        unit: {type: string}
        raised: {$ref: "#/components/schemas/Time"}
        ended: {type: [string, "null"], format: date-time, description: Null while it is open.}
        acknowledged:
          type: boolean
          description: While it is open, whether each active alarm is acknowledged. Afterwards, whether anyone answered.
        alarms:
          type: array
          items:
            type: object
            required: [rule, direction, raised, cleared, acknowledged_by]
            properties:
              rule: {type: string}
              direction: {$ref: "#/components/schemas/Direction"}
              raised: {$ref: "#/components/schemas/Time"}
              cleared: {type: [string, "null"], format: date-time}
              acknowledged_by: {type: [string, "null"]}
        lots:
          type: array
          items: {type: string}
          description: The lots that it throws doubt on. Ask /lots for their status.
        answers:
          type: array
          description: The commands with which people answered it.
          items:
            type: object
            required: [time, action, by, note, reading]
            properties:
              time: {$ref: "#/components/schemas/Time"}
              action: {type: string}
              by: {type: string}
              note: {type: string}
              reading: {type: [integer, "null"], description: "The one that was excluded, included or corrected."}

    Lot:
      type: object
      description: A lot on one stream. Its figures rest on its own readings there, and are null if those cannot give them.
      required: [chart, stream, lot, status, time, grounds, by, note, verdict, percentile, percentile_lower_bound, spec_probability]
      properties:
        chart: {type: string}
        stream: {type: string}
        lot: {type: string}
        status: {$ref: "#/components/schemas/LotStatus"}
        time: {type: [string, "null"], format: date-time, description: Since when it has had the status. Null if it was always clear.}
        grounds:
          type: array
          description: Why it is suspect, or was when a person decided.
          items:
            type: object
            required: [kind, text]
            properties:
              kind: {type: string, description: "Such as specimen, specification or deterioration."}
              text: {type: string}
              reading: {type: [integer, "null"]}
              rule: {type: [string, "null"]}
              incident: {type: [string, "null"]}
        by: {type: string, description: "Who gave it the status, or empty."}
        note: {type: string}
        verdict:
          type: [string, "null"]
          enum: [met, not_met, not_proven, null]
          description: Against `spec_limit`. Null if there is no limit, or no reading is stored any more.
        percentile: {type: [number, "null"], description: x_R.}
        percentile_lower_bound: {type: [number, "null"], description: The one-sided 95% bound on x_R.}
        spec_probability: {type: [number, "null"], description: The probability that x_R meets `spec_limit`.}
