-- A running simulation: the onboard controllers, and the one exchange with Python per step.
local TRAIL_WIDTH, TRAIL_POINTS = 2, 20000  -- pixels; the oldest points give way
local TRAIL_SPACING, TRAIL_LIFT = 0.02, 0.01
local RUNAWAY_STEPS = 200

local hasPhysics, wasPaused, unattendedSteps, origins = false, false, 0, {}

function sysCall_resume()
    wasPaused = true
end

sysCall_dyn = guarded(function(step)
    hasPhysics = true
    if step.afterStep then return end
    for _, robot in ipairs(world.robots) do
        models[robot.model].control(robot, step.dt)
    end
end)

-- Each is {shape, its displacement from where it was at first}.
local function moveObstacles(movers)
    for _, mover in ipairs(movers) do
        local shape, displacement = table.unpack(mover)
        origins[shape] = origins[shape] or sim.getObjectPosition(shape)
        sim.setObjectPosition(shape, plus(origins[shape], displacement, 1))
    end
end

sysCall_sensing = guarded(function()
    -- The simulator runs free once it has given up on a silent client. Nobody would ever stop it.
    unattendedSteps = unattendedSteps + 1
    if unattendedSteps == RUNAWAY_STEPS then sim.stopSimulation() end
end)

-- {x, y, z, yaw, vx, vy, vz, yaw rate}, with a standing robot at the floor's height.
local function stateOf(robot)
    local matrix = frameOf(robot)
    local velocity, rates = sim.getVelocity(robot.body)
    if robot.mount then
        velocity = plus(velocity, cross(rates, plus(originOf(matrix), sim.getObjectPosition(robot.body), -1)), 1)
    end
    local z = world.floorZ + matrix[12] - robot.standingZ
    return {matrix[4], matrix[8], z, headingOf(matrix), velocity[1], velocity[2], velocity[3], rates[3]}
end

local function extendTrail(robot, x, y, z)
    local last = robot.trailEnd
    if last and (x - last[1]) ^ 2 + (y - last[2]) ^ 2 + (z - last[3]) ^ 2 < TRAIL_SPACING ^ 2 then return end
    robot.trailEnd = {x, y, z}
    local kind = sim.drawing_linestrip | sim.drawing_cyclic
    robot.trail = robot.trail or sim.addDrawingObject(kind, TRAIL_WIDTH, 0, NO_PARENT, TRAIL_POINTS, robot.colour)
    sim.addDrawingObjectItem(robot.trail, {x, y, z + TRAIL_LIFT})
end

-- Adds {body, other shape} for all that the body touched in any physics step of the last simulation step.
local function addContacts(body, ignored, contacts)
    local seen = {}
    for index = 0, math.maxinteger do
        local pair, _, force = sim.getContactInfo(sim.handle_all, body, index)
        if not pair or #pair == 0 then return end
        local other = pair[1] == body and pair[2] or pair[1]
        -- Bullet also lists shapes that are merely near, with no force between them.
        if not (seen[other] or ignored[other]) and (force[1] ~= 0 or force[2] ~= 0 or force[3] ~= 0) then
            seen[other] = true
            contacts[#contacts + 1] = {body, other}
        end
    end
end

-- Takes `setpoints` for the robots and places for the `movers`, to hold during the next step, and reports on the last.
-- It does neither before the clock has reached `due`.
function api.exchange(orders)
    local state = sim.getSimulationState()
    local report = {
        time = sim.getSimulationTime(),
        isRunning = state ~= sim.simulation_stopped and state ~= sim.simulation_paused,
        isPaused = state == sim.simulation_paused,
        wasPaused = wasPaused,
        hasPhysics = hasPhysics,
        ranAway = unattendedSteps >= RUNAWAY_STEPS,
        states = {},
        contacts = {},
    }
    unattendedSteps, wasPaused = 0, false
    if not report.isRunning or report.time < orders.due then return report end
    moveObstacles(orders.movers)
    report.moved = movedObjects(report.time)
    for index, robot in ipairs(world.robots) do
        robot.setpoint = orders.setpoints[index]
        report.states[index] = stateOf(robot)
        extendTrail(robot, report.states[index][1], report.states[index][2], report.states[index][3] + world.lift)
        for _, part in ipairs(robot.hull) do
            addContacts(part, robot.wheels and world.ground or {}, report.contacts)
        end
    end
    return report
end

-- An exchange that first takes the robots' present heights for those at which they stand.
function api.settle(orders)
    for _, robot in ipairs(world.robots) do
        robot.standingZ = frameOf(robot)[12] - (robot.elevation or 0)
    end
    return api.exchange(orders)
end
