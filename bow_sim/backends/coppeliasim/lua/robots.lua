-- What all robots share. One has a `body`, the shapes of its `hull`, whose contacts are reported, and a `setpoint`.
local ROBOT_COLOURS = {{0.9, 0.35, 0.1}, {0.1, 0.45, 0.8}, {0.6, 0.25, 0.7}, {0.85, 0.7, 0.1}, {0.1, 0.65, 0.6}}

local function nextRobotColour()
    return ROBOT_COLOURS[#world.robots % #ROBOT_COLOURS + 1]
end

local function addRobot(robot)
    robot.colour, robot.setpoint = nextRobotColour(), {}
    models[robot.model].attach(robot)
    world.robots[#world.robots + 1] = robot
end

-- With x ahead and z up. A user's robot has a `mount`, which is this frame within its body's.
local function frameOf(robot)
    local frame = sim.getObjectMatrix(robot.body)
    return robot.mount and composed(frame, robot.mount) or frame
end

-- Its dynamic shapes, each with its mass in kg and its inertia in kg m² about its `centre`, and their total mass.
local function linksOf(robot)
    local links, mass = {}, 0
    for _, shape in ipairs(sim.getObjectsInTree(robot.body, sim.object_shape_type)) do
        if shapes.flagsOf(shape).isDynamic then
            local link = {shape = shape, mass = sim.getShapeMass(shape)}
            link.inertia, link.centre = sim.getShapeInertia(shape)
            links[#links + 1], mass = link, mass + link.mass
        end
    end
    return links, mass
end
